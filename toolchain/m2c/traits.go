package m2c

import (
	"bytes"
	"encoding/json"

	"aegis/toolchain/internal/amend"
	"aegis/toolchain/m2c/internal/emit"
	"aegis/toolchain/m2c/internal/target"
)

// Traits is what the second clang's driver must know of a generated file. It is kept in the file's first
// line, since the C is all that Translate's callers pass on or store.
type Traits struct {
	FastForms  string `json:",omitempty"` // the architecture whose own forms of the checks it uses
	Assembly   bool   `json:",omitempty"` // its functions hold assembly of the user's
	ReadsFiles bool   `json:",omitempty"` // the user's assembly includes other files
	Wrappers   bool   `json:",omitempty"` // it has some
	// NeedsBaseline says that its wrappers have all the features of the flags, since C cannot take those away.
	NeedsBaseline bool          `json:",omitempty"`
	Amendments    *amend.Plan   `json:",omitempty"` // what C cannot say
	Places        []amend.Place `json:",omitempty"` // what its inlined lines stand for
}

func traitsFor(out emit.Output, t *target.Target) Traits {
	traits := Traits{Assembly: out.HasAssembly, ReadsFiles: out.ReadsFiles, Wrappers: out.HasWrappers, Amendments: out.Plan, Places: out.Places,
		NeedsBaseline: out.HasWrappers && !t.Bare && !t.DropsFeatures()}
	if t.HasFastForms() {
		traits.FastForms = t.Name
	}
	return traits
}

const traitsPrefix = "#define AEGIS_TRAITS "

func (t Traits) line() string {
	text, _ := json.Marshal(t) // plain data cannot fail to marshal
	return traitsPrefix + string(text) + "\n"
}

// TraitsOf returns the traits of what Translate has returned. Of any other C it assumes the worst.
func TraitsOf(code []byte) Traits {
	var t Traits
	line, _, _ := bytes.Cut(code, []byte("\n"))
	if text, ok := bytes.CutPrefix(line, []byte(traitsPrefix)); !ok || json.Unmarshal(text, &t) != nil {
		return Traits{Assembly: true, ReadsFiles: true}
	}
	return t
}

// Tuning returns more flags for the second clang, given the user's -O flag and other flags. None bears on safety.
func (t Traits) Tuning(level string, user []string) []string {
	return target.Find(t.FastForms).Tuning(level, user, t.Assembly)
}
