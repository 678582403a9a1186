package reports

import (
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
)

func TestLibraryThatComesAndGoes(t *testing.T) {
	t.Parallel()
	loader, library := built(t, "loader"), filepath.Join(filepath.Dir(built(t, "host")), "library.so")
	for _, options := range []string{"format=json", "format=json:allocation_backtrace=1"} {
		log := survive(t, loader, options, library).Stderr
		counts, _ := totals(t, log)
		if e := entries(t, log)[0]; !slices.Equal(counts, []int{3}) || e.Frames[0].Image != library || len(e.Allocated.Frames) != strings.Count(options, ":") {
			t.Error(log)
		}
	}
	if data := survive(t, loader, "", library+" lost").file(t, "data"); data != "" {
		t.Error(data)
	}
}

func TestObjectsOfTheFirstRelease(t *testing.T) {
	if runtime.GOARCH != "amd64" {
		t.Skip("the objects are for x86-64")
	}
	t.Parallel()
	stored, err := filepath.Abs("../stored/testdata")
	must(t, err)
	for _, name := range []string{"spatial.o", "libuses.so"} {
		dir := t.TempDir()
		_, err := shell(t, dir, "cp "+stored+"/main.c "+stored+"/version1/"+name+` . && aegis-cc main.c "$PWD/`+name+`" -o app`)
		must(t, err)
		e := entries(t, play(t, dir+"/app", "log_path=log:format=json", "0 1").log(t))[0]
		if e.File != "uses.c" || e.Line != 23 || !strings.Contains(functions(e.Frames), " main ") || name == "spatial.o" && e.Frames[0].Function != "heap" {
			t.Errorf("%s: %+v", name, e)
		}
	}
}
