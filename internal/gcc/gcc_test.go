package gcc

import (
	"strings"
	"testing"

	"aegis/internal/clangargs"
)

func TestTableNamesEachOptionOnce(t *testing.T) {
	seen := map[string]bool{}
	for _, row := range table {
		for name := range strings.FieldsSeq(row.names) {
			if seen[name] || (row.to == "") != (row.action < translate) {
				t.Errorf("%s is there twice, or its row is incomplete", name)
			}
			seen[name] = true
		}
	}
}

func TestTranslate(t *testing.T) {
	for option, want := range map[string]string{
		"-fno-tree-vrp": "", "--param x=1": "", "-Wlogical-op": "", "-mno-thumb-interwork": "", "-Wa,-a,-alms=a.lst": "",
		"-Wa,-adhlns=a.lst,-mimplicit-it=always": "-Xassembler -mimplicit-it=always", "-Wp,-DX": "-Wp,-DX", "-fwrapv": "-fwrapv",
		"-mpure-code": "-mexecute-only", "-mstructure-size-boundary=8": "", "-mstructure-size-boundary=32": "refused",
		"-fsigned-bitfields": "", "-fno-signed-bitfields": "refused", "-fno-strict-volatile-bitfields": "-fno-aapcs-bitfield-width",
	} {
		words, err := new(Setup).translate(clangargs.Parse(strings.Fields(option), false).Args[0])
		if err != nil && strings.HasPrefix(err.Error(), option) {
			words = []string{"refused"}
		}
		if got := strings.Join(words, " "); got != want {
			t.Errorf("%s: got %q and %v, want %q", option, got, err, want)
		}
	}
}

func FuzzRead(f *testing.F) {
	f.Add("#define __arm__ 1\n#define __INT8_C(c) c\n", "Target: arm-none-eabi\n /lib/cc1 -mcpu=cortex-m4+nofp -DX -include\n#include <...> search starts here:\n /include\n")
	f.Fuzz(func(t *testing.T, macros, log string) {
		if words, err := read(macros, log).ClangWords(""); err == nil && !strings.HasPrefix(words[0], "--target=") {
			t.Errorf("%q does not begin with a target", words)
		}
	})
}
