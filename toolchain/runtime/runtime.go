// Package runtime holds the C sources that protected programs are linked with, and builds them
// for a target on first use.
package runtime

import (
	"embed"
	"os"
	"path/filepath"
	"slices"
)

//go:embed include src
var files embed.FS

// Header returns the declarations and accessors that generated C begins with, for any target with an operating system.
func Header() string { return HeaderWith("aegis_x86_64.h") }

// HeaderWith returns the same with a target's own headers, whose forms of the checks take the place of the portable ones.
func HeaderWith(own ...string) string {
	var text []byte
	for _, name := range slices.Concat([]string{"aegis_abi.h", "aegis_link.h", "aegis_access.h"}, own, []string{"aegis_forms.h"}) {
		part, err := files.ReadFile("include/" + name)
		if err != nil {
			part = []byte("#error Aegis has no header " + name + "\n")
		}
		text = append(text, part...)
	}
	return string(text)
}

// CheckedCHeader returns what stands between the data and the functions of generated C.
func CheckedCHeader() string {
	checked, _ := files.ReadFile("include/aegis_checked_c.h")
	return string(checked)
}

// SealedHeader returns what follows Header in C that is generated for safety: sealed.
func SealedHeader() string {
	sealed, _ := files.ReadFile("include/aegis_sealed.h")
	return string(sealed)
}

// Wrappers returns the C that a link's wrappers for allocators begin with, on a target with an operating system.
func Wrappers() string {
	function, _ := files.ReadFile("src/observe/function.h")
	wrappers, _ := files.ReadFile("src/observe/wrappers.h")
	return string(function) + string(wrappers)
}

// IncludeDir returns a folder that holds the public header, aegis.h, and nothing else.
func IncludeDir() (string, error) {
	header, err := files.ReadFile("include/aegis.h")
	if err != nil {
		return "", err
	}
	return cached("include", []string{string(header)}, []string{"aegis.h"}, func(dir string) error {
		return os.WriteFile(filepath.Join(dir, "aegis.h"), header, 0o644)
	})
}
