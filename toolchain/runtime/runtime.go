// Package runtime holds the C sources that protected programs are linked with, and builds them
// for a target on first use.
package runtime

import "embed"

//go:embed include
var files embed.FS

// Header returns the declarations and accessors that generated C begins with.
func Header() string {
	abi, _ := files.ReadFile("include/aegis_abi.h")
	access, _ := files.ReadFile("include/aegis_access.h")
	return string(abi) + string(access)
}
