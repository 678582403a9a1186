package runtime

import (
	"slices"
	"strings"
)

var compileFlags = []string{
	"-O2", "-std=gnu11", "-fvisibility=hidden", "-D_GNU_SOURCE", "-U_FORTIFY_SOURCE", "-fno-builtin",
	"-ffunction-sections", "-fdata-sections", "-funwind-tables", "-fno-stack-protector", "-Wall", "-Wextra",
	"-Qunused-arguments", "-Iinclude",
}

// Resident code may refer to no table or helper of the compiler's. See base/resident.h.
const resident = "map/blocks.c observe/heap_calls.c observe/shims.c observe/system_calls.c"

// fileFlags gives the flags that only some of the hosted sources get. A source is a file under src or a folder,
// and target is how the triple must begin.
var fileFlags = []struct{ sources, target, flags string }{
	// Checks call these without saving vector registers.
	{"base/ map/ report/ heap/ observe/ check/ entry/ plain/", "", "-mno-implicit-float"},
	// These run once, or only on the way to a report.
	{`base/cfi.c base/file.c base/filter.c base/loaded.c base/maps.c base/text.c base/unwinder.c check/stale_entries.c entry/coverage.c entry/process.c
	  map/images.c observe/bad_free.c observe/copy.c observe/glibc.c observe/python.c observe/recheck.c observe/redirect.c
	  observe/start.c observe/system_calls.c observe/unseen.c report/`, "", "-Os"},
	// Branch folding hoists the start of two epilogues above the branch, and leaves its unwind information behind.
	{"base/ map/ report/ heap/ observe/ check/ entry/ libc/ sealed/", "x86_64", "-mllvm -disable-branch-fold"},
	// libgcc's helpers may lack the marks of BTI and PAC.
	{"base/ map/ report/ heap/ observe/ check/ entry/ libc/ sealed/", "aarch64", "-mno-outline-atomics"},
	{resident, "", "-fno-jump-tables"},
	{resident, "riscv", "-mllvm -riscv-disable-using-constant-pool-for-large-ints"},
	{resident, "x86_64", "-mno-retpoline"},
	{resident, "i386", "-mno-retpoline"},
	{resident, "i686", "-mno-retpoline"},
}

func isAmong(source, sources string) bool {
	return slices.ContainsFunc(strings.Fields(sources), func(name string) bool { return strings.HasPrefix(source, "src/"+name) })
}

func isResident(source string) bool { return isAmong(source, resident) }

// flags returns those that every source gets.
func (t Target) flags() []string {
	if t.bare {
		return slices.Concat(t.Flags, bareFlags)
	}
	if t.Shared {
		return slices.Concat(t.Flags, compileFlags, []string{"-fPIC", "-DAEGIS_LIBRARY", "-include", "src/base/versions.h"})
	}
	return slices.Concat(t.Flags, compileFlags, []string{"-fPIE"})
}

func (t Target) flagsFor(source string) []string {
	flags := t.flags()
	for _, row := range fileFlags {
		isForTarget := row.target == "" || slices.ContainsFunc(t.Flags, func(flag string) bool { return strings.HasPrefix(flag, "--target="+row.target) })
		if isForTarget && isAmong(source, row.sources) {
			flags = append(flags, strings.Fields(row.flags)...)
		}
	}
	return flags
}
