// Package runtime holds the C sources that protected programs are linked with, and builds them
// for a target on first use.
package runtime

import (
	"embed"
	"os"
	"path/filepath"
)

//go:embed include src
var files embed.FS

// Header returns the declarations and accessors that generated C begins with.
func Header() string {
	abi, _ := files.ReadFile("include/aegis_abi.h")
	link, _ := files.ReadFile("include/aegis_link.h")
	access, _ := files.ReadFile("include/aegis_access.h")
	x86, _ := files.ReadFile("include/aegis_x86_64.h")
	return string(abi) + string(link) + string(access) + string(x86)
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
