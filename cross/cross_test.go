package cross

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"aegis/policy"
)

// project returns a finder that sees only these profiles beside the built-in ones.
func project(t *testing.T, profiles map[string]string) Finder {
	dir := t.TempDir()
	t.Setenv("AEGIS_PROFILE_PATH", "")
	t.Setenv("XDG_CONFIG_HOME", dir)
	if err := os.Mkdir(filepath.Join(dir, "aegis-profiles"), 0o777); err != nil {
		t.Fatal(err)
	}
	for name, text := range profiles {
		if err := os.WriteFile(filepath.Join(dir, "aegis-profiles", name+".json"), []byte(text), 0o666); err != nil {
			t.Fatal(err)
		}
	}
	return Finder{Project: dir}
}

func TestWords(t *testing.T) {
	f := project(t, map[string]string{
		"base": `{"version": 1, "target": "t-${cpu}", "flags": ["-a"], "variables": {"cpu": "old"}, "linker": "my-ld",
			"include_dirs": ["/i"], "library_dirs": ["/l"], "start_files": ["old.o"], "libraries": ["c"],
			"script": "${dir}/x.ld", "script_symbols": {"ram": "1", "rom": "2", "gone": "3"}}`,
		"board": `{"version": 1, "inherits": "base", "flags": ["-b"], "variables": {"cpu": "new"},
			"start_files": ["new.o"], "script_symbols": {"gone": ""}}`,
	})
	p, err := f.Load("board", ".")
	if err != nil {
		t.Fatal(err)
	}
	script := filepath.Join(f.Project, "aegis-profiles", "x.ld")
	for _, c := range []struct {
		use  Use
		want string
	}{
		{Use{}, "--target=t-new -a -b |"},
		{Use{Compiles: true}, "--target=t-new -a -b -idirafter/i |"},
		{Use{Links: true, OwnSymbols: []string{"rom"}}, "--target=t-new -a -b --ld-path=my-ld new.o | -L/l -Xlinker --defsym=ram=1 -Xlinker -T" +
			script + " -nostdlib -Wl,--start-group -lc -Wl,--end-group"},
		{Use{Links: true, OwnScript: true, OwnStartFiles: true, OwnLibraries: true, OwnLinker: true}, "--target=t-new -a -b | -L/l -nostdlib"},
	} {
		before, after, err := p.Words(c.use)
		if got := strings.Join(slices.Concat(before, []string{"|"}, after), " "); got != c.want || err != nil {
			t.Errorf("%+v: got %q and %v, want %q", c.use, got, err, c.want)
		}
	}
}

func TestUsersProfileHidesAndInheritsBuiltIn(t *testing.T) {
	f := project(t, map[string]string{"cortex-m3": "\uFEFF" + `{"version": 1, "inherits": "cortex-m3", "flags": ["-mine"]}`})
	p, err := f.Load("qemu-cortex-m3", ".")
	if err != nil || !slices.Contains(p.Flags, "-mine") || !slices.Contains(p.Flags, "-mcpu=cortex-m3") {
		t.Errorf("got %+v and %v", p, err)
	}
}

func TestErrors(t *testing.T) {
	for text, want := range map[string]string{
		``:                                    "a.json:1: the profile is cut short",
		`{}`:                                  `a.json:1: version is 0, but a profile needs "version": 1`,
		`{"version": 2, "new": 1}`:            "a.json:1: version is 2",
		"{\"version\": 1,\n\"flag\": []\n}":   `a.json:2: unknown key "flag"`,
		"{\"version\": 1,\n\"flags\": \"x\"}": "a.json:2: flags cannot be a JSON string",
		"{\"version\": 1,\n\n}":               "a.json:3: invalid character",
		`{"version": 1} {}`:                   "a.json:1: there is more",
		`{"version": 1}`:                      "can only be inherited",
		`{"version": 1, "inherits": "b"}`:     "inherit in a circle",
		`{"version": 1, "inherits": "cortex-m4"}`:                                   `a.json: unknown profile "cortex-m4"; did you mean`,
		`{"version": 1, "target": "${x}"}`:                                          "uses ${x}, which is not among its variables",
		`{"version": 1, "target": "${x}", "variables": {"x": "${x}${x}"}}`:          "defined by itself",
		`{"version": 1, "inherits": "cortex-m3", "variables": {"libc": "/absent"}}`: "apt-get install picolibc-arm-none-eabi",
	} {
		p, err := project(t, map[string]string{"a": text, "b": `{"version": 1, "inherits": "a"}`}).Load("a", ".")
		if err == nil {
			_, _, err = p.Words(Use{Compiles: true})
		}
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}

const device = `<?xml version="1.0" encoding="ISO-8859-1"?>
<device><cpu><name>CM3</name></cpu><size>32</size><peripherals>
<peripheral><name>UART0</name><baseAddress>0x40004000</baseAddress>
  <addressBlock><offset>0</offset><size>1k</size></addressBlock></peripheral>
<peripheral derivedFrom="UART0"><name>UART1</name><baseAddress>0X40005000</baseAddress></peripheral>
<peripheral><name>IRDA</name><baseAddress>0x40005300</baseAddress>
  <addressBlock><offset>0x100</offset><size>#100</size></addressBlock></peripheral>
<peripheral><name>ID</name><baseAddress> 4096 </baseAddress><registers>
  <register><name>A</name><addressOffset>8</addressOffset><size>16</size><access>read-only</access></register></registers></peripheral>
<peripheral derivedFrom="ID"><name>ID2</name><baseAddress>8192</baseAddress></peripheral>
<peripheral><name>TIMER[%s]</name><dim>2</dim><dimIncrement>0x100</dimIncrement><baseAddress>0x50000000</baseAddress>
  <access>read-only</access><registers><cluster><dim>3</dim><dimIncrement>16</dimIncrement><addressOffset>32</addressOffset>
  <register><addressOffset>4</addressOffset><fields><field><access>write-only</access></field></fields></register>
  </cluster></registers></peripheral>
</peripherals></device>`

func TestImportSVD(t *testing.T) {
	got, err := ImportSVD(strings.NewReader(device))
	want := []policy.Window{
		{Name: "ID", Base: 4096, Size: 10, ReadOnly: true}, {Name: "ID2", Base: 8192, Size: 10, ReadOnly: true},
		{Name: "UART0", Base: 0x40004000, Size: 0x400}, {Name: "UART1", Base: 0x40005000, Size: 0x404},
		{Name: "TIMER0", Base: 0x50000000, Size: 72}, {Name: "TIMER1", Base: 0x50000100, Size: 72}, armCore,
	}
	if diff := cmp.Diff(want, got); diff != "" || err != nil {
		t.Errorf("%v\n%s", err, diff)
	}
	for _, c := range [][3]string{
		{"1k", "lots", `4: not a CMSIS-SVD file: "lots" is not a number`},
		{"device>", "board>", "2: not a CMSIS-SVD file"},
		{`"UART0"`, `"UART1"`, `"UART1" is derived from one that is missing, or from itself`},
		{"<dim>2<", "<dim>99999<", "more than 16384"},
	} {
		if _, err := ImportSVD(strings.NewReader(strings.ReplaceAll(device, c[0], c[1]))); err == nil || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("with %s: got %v, want %q", c[1], err, c[2])
		}
	}
}

func FuzzImportSVD(f *testing.F) {
	f.Add(device)
	f.Fuzz(func(t *testing.T, text string) {
		windows, _ := ImportSVD(strings.NewReader(text))
		for i, w := range windows {
			if w.Size == 0 || i > 0 && w.Base < windows[i-1].Base+windows[i-1].Size {
				t.Fatalf("a policy would refuse %+v", windows)
			}
		}
	})
}

func FuzzProfile(f *testing.F) {
	f.Add(`{"version": 1, "target": "${a}", "variables": {"a": "b"}, "needs": {"${a}": "c"}}`)
	f.Fuzz(func(t *testing.T, text string) {
		p, err := parse([]byte(text))
		if err != nil {
			return
		}
		if p.inherit(&Profile{}); p.expand() == nil && p.Target != nil && strings.Contains(*p.Target, "${") {
			t.Fatalf("a variable is left in %q", *p.Target)
		}
	})
}
