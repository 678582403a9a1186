package runtime

import (
	"os"
	"path/filepath"
	"slices"

	"aegis/internal/archive"
	"aegis/internal/lazy"
)

// BareHeader returns what follows Header in generated C for a target without an operating system.
func BareHeader() string {
	abi, _ := files.ReadFile("include/aegis_bare.h")
	access, _ := files.ReadFile("include/aegis_bare_access.h")
	return string(abi) + string(access)
}

// Bare is a compiled freestanding runtime.
type Bare struct {
	Archive   string
	NoGlobals string // an object with an empty table
	Semihost  string // an object that reports through semihosting
	First     string // an object that takes the first byte of .data and of .bss
}

var bareFlags = []string{
	"-Oz", "-std=gnu11", "-ffreestanding", "-nostdlibinc", "-fvisibility=hidden", "-ffunction-sections", "-fdata-sections",
	"-fomit-frame-pointer", "-fno-unwind-tables", "-fno-exceptions", "-fno-stack-protector", "-ftls-model=local-exec", "-Wall", "-Wextra",
	"-Qunused-arguments", "-Iinclude", "-include", "src/bare/attributes.h",
	// These two copy code and fill registers even at -Oz, for loops that mostly run once.
	"-mllvm", "-jump-threading-threshold=0", "-mllvm", "-disable-machine-licm",
}

// needsLibc matches the source of a library check that calls the C library.
var needsLibc = lazy.Regexp(`(?m)^#include <(stdio|errno|stdlib)\.h>`)

// bareSources returns what goes in the archive. Calls through pointers are not looked up on bare metal.
func bareSources(hasLibc bool) []string {
	return slices.DeleteFunc(sourcesOf("bare", "libc"), func(name string) bool {
		text, _ := files.ReadFile(name)
		switch filepath.Dir(name) {
		case "src/bare/optional":
			return true
		case "src/bare/nolibc":
			return hasLibc
		}
		return name == "src/libc/indirect.c" || !hasLibc && needsLibc().Match(text)
	})
}

func bareLayout(dir string) Bare {
	optional := func(name string) string { return filepath.Join(dir, objectOf("src/bare/optional/"+name+".c")) }
	// The name tells a link that it has the runtime already.
	return Bare{filepath.Join(dir, "libaegis-core.a"), optional("table"), optional("semihost"), optional("first")}
}

// BuildBare returns the freestanding runtime for the machine that flags choose, compiling it if it
// is not in the user's cache. libcHeaders is the folder of the C library's headers, or "".
func BuildBare(clang string, flags []string, libcHeaders string) (Bare, error) {
	t := Target{Clang: clang, Flags: flags, bare: true}
	if libcHeaders != "" {
		t.Flags = append(slices.Clone(flags), "-idirafter", libcHeaders)
	}
	key, err := t.resolve()
	if err != nil {
		return Bare{}, err
	}
	names := bareLayout("")
	dir, err := cached("bare", key, []string{names.Archive, names.NoGlobals, names.Semihost, names.First}, func(dir string) error {
		if err := os.CopyFS(dir, files); err != nil {
			return err
		}
		archived := bareSources(libcHeaders != "")
		if err := t.compileAll(dir, slices.Concat(archived, sourcesOf("bare/optional"))); err != nil {
			return err
		}
		return archive.Write(bareLayout(dir).Archive, objectsIn(dir, archived))
	})
	return bareLayout(dir), err
}

// BareWrappers returns the C that an object made by a link begins with: macros for its wrappers.
func BareWrappers() string {
	attributes, _ := files.ReadFile("src/bare/attributes.h")
	wrappers, _ := files.ReadFile("src/bare/wrappers.h")
	return string(attributes) + string(wrappers)
}
