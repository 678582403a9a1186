package tuning

import (
	"slices"
	"testing"
)

func TestFlags(t *testing.T) {
	const aligns, unrolls, frames = "-falign-loops=1", "-unroll-runtime=0", "-fno-omit-frame-pointer"
	for _, c := range []struct {
		lines, level, user string
		want               []string
	}{
		{X86 + NoAssembly, "-O2", "-g", []string{aligns, unrolls, frames}},
		{X86 + NoAssembly, "-O3", "-g", nil},
		{X86, "-O2", "-g", []string{aligns, unrolls}},
		{"char text[] = \"\n" + X86, "-O2", "-g", nil},
		{X86 + NoAssembly, "-O2", "-fomit-frame-pointer", []string{aligns, unrolls}},
		{X86 + NoAssembly, "-O2", "-funroll-loops", []string{aligns, frames}},
		{X86 + NoAssembly, "-O2", "-falign-functions=64", []string{unrolls, frames}},
	} {
		got := slices.DeleteFunc(Flags([]byte("/* Generated. */\n"+c.lines), c.level, []string{c.user}), func(flag string) bool {
			return flag != aligns && flag != unrolls && flag != frames
		})
		if !slices.Equal(got, c.want) {
			t.Errorf("%q at %s with %s: got %q, want %q", c.lines, c.level, c.user, got, c.want)
		}
	}
}
