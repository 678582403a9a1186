package audit

import (
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"aegis/tests/support/testenv"
	"aegis/toolchain/mswasm"
)

var spellings = map[string]string{
	"void": "", "handle": "p", "word": "i64", "int": "i32", "unsigned": "i32", "uint32_t": "i32", "uint64_t": "i64", "long": "i64",
	"unsigned long": "i64", "long long": "i64", "unsigned long long": "i64", "float": "f32", "double": "f64",
}

// runtimeSignatures reads the functions that the sealed runtime defines with its LIBRARY macro.
func runtimeSignatures(t *testing.T) map[string]string {
	dir := filepath.Join(testenv.Root(), "toolchain", "runtime")
	sources, _ := filepath.Glob(filepath.Join(dir, "src", "sealed", "*.c"))
	text, err := exec.Command(testenv.Clang(t), append([]string{"-E", "-P", "-D_GNU_SOURCE", "-I", filepath.Join(dir, "include")}, sources...)...).Output()
	if err != nil {
		t.Fatal(err)
	}
	signatures := map[string]string{}
	definition := regexp.MustCompile(`(\w[\w ]*) __aegis_sealed_(\w+)\(aegis_where site __attribute__\(\(unused\)\) ?([^)]*)\)`)
	for _, match := range definition.FindAllStringSubmatch(string(text), -1) {
		var signature string
		for _, param := range strings.Split(match[3], ",")[1:] {
			words := strings.Fields(param)
			if words[len(words)-1] == "rest" {
				signature += "V"
			} else {
				signature += spellings[strings.Join(words[:len(words)-1], " ")]
			}
		}
		signatures[match[2]] = signature + "_" + spellings[match[1]]
	}
	return signatures
}

// A row that disagreed with the runtime would let a number arrive where a handle is expected.
func TestLibraryMatchesRuntime(t *testing.T) {
	m, defined := &mswasm.Module{PointerBits: 64}, runtimeSignatures(t)
	for name := range libraryRows() {
		routine, signature := Lookup(m, name)
		if routine == Checked && defined[name] != signature {
			t.Errorf("%s is listed as %s, but the runtime has %q", name, signature, defined[name])
		} else if routine == Harmless && strings.Contains(signature, "p") {
			t.Errorf("%s is listed as harmless, but has the signature %s", name, signature)
		}
		delete(defined, name)
	}
	if len(defined) > 0 {
		t.Errorf("the table lacks %v", defined)
	}
}
