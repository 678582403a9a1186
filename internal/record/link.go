package record

import (
	"crypto/sha256"
	"encoding/base64"
)

// Link is the record of a link. It stands under the key "link", and a binary may have several.
type Link struct {
	Warnings []string `json:"warnings,omitempty"`
	Memory   []Memory `json:"memory,omitempty"`
	Legacy   *Legacy  `json:"legacy,omitempty"`
}

// Memory says how one kind of memory is bounded.
type Memory struct {
	Kind   string `json:"kind"`   // heap, globals, locals, legacy-frames, mappings, arguments or thread-locals
	Bounds string `json:"bounds"` // exact, coarse, at-load or none
	Detail string `json:"detail"`
}

// Legacy lists a binary's unprotected code, which stripping and -flto would leave no trace of.
type Legacy struct {
	Units      []Code      `json:"units,omitempty"`
	Debug      []DebugUnit `json:"debug,omitempty"`
	Incomplete bool        `json:"incomplete,omitempty"` // some legacy code left no trace of its source
}

// Code is the legacy code of one object, or if Pooled of several that can no longer be told apart.
type Code struct {
	Sources   []string `json:"sources,omitempty"`   // base names; none if the compiler's are gone
	Functions string   `json:"functions,omitempty"` // the Digest of each that it defines, one after another
	Pooled    bool     `json:"pooled,omitempty"`
}

// DebugUnit is a legacy source that has debug information.
type DebugUnit struct {
	Path     string   `json:"path"`
	Includes []string `json:"includes,omitempty"` // only .c files
}

// DigestLength is that of every Digest.
const DigestLength = 6

// Digest stands for a function's name, so that a stripped binary stays small and gives none away.
// It is the start of the name's SHA-256, in base64.
func Digest(name string) string {
	sum := sha256.Sum256([]byte(name))
	return base64.StdEncoding.EncodeToString(sum[:DigestLength])[:DigestLength]
}
