package target

import (
	"slices"
	"testing"
)

func TestNamesFindTheirArchitectures(t *testing.T) {
	for _, a := range architectures {
		if Find(a.Name) != a || a.Macro == "" || a.Call == "" || a.VaList.Pointers == 0 || a.Scans && a.Header == "" {
			t.Errorf("%s is incomplete, or hidden by another", a.Name)
		}
	}
}

func TestTuning(t *testing.T) {
	const aligns, unrolls, frames = "-falign-loops=1", "-unroll-runtime=0", "-fno-omit-frame-pointer"
	for _, c := range []struct {
		arch, level, user string
		assembly          bool
		want              []string
	}{
		{"x86_64", "-O2", "-g", false, []string{aligns, unrolls, frames}},
		{"x86_64", "-O3", "-g", false, nil},
		{"x86_64", "-O2", "-g", true, []string{aligns, unrolls}},
		{"aarch64", "-O2", "-g", false, nil},
		{"x86_64", "-O2", "-fomit-frame-pointer", false, []string{aligns, unrolls}},
		{"x86_64", "-O2", "-funroll-loops", false, []string{aligns, frames}},
		{"x86_64", "-O2", "-falign-functions=64", false, []string{unrolls, frames}},
	} {
		got := slices.DeleteFunc(Find(c.arch).Tuning(c.level, []string{c.user}, c.assembly), func(flag string) bool {
			return flag != aligns && flag != unrolls && flag != frames
		})
		if !slices.Equal(got, c.want) {
			t.Errorf("%+v: got %q", c, got)
		}
	}
}
