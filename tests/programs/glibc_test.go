package programs

import (
	"debug/elf"
	"path/filepath"
	"testing"

	"aegis/tests/support/difftest"
)

const callsThroughPointer = `#include <stdlib.h>
void call(void (*f)(void *, size_t), void *p, size_t n) { f(p, n); }
`

// arc4random_buf came with glibc 2.36.
func TestCallsThroughPointersNeedNoNewerGlibc(t *testing.T) {
	t.Parallel()
	dir, host := t.TempDir(), difftest.Host(t)
	difftest.Write(t, filepath.Join(dir, "call.c"), callsThroughPointer)
	difftest.MustCompile(t, dir, host.Protected, "-O2", "-fPIC", "-shared", "call.c", "-o", "libcall.so")
	library, err := elf.Open(filepath.Join(dir, "libcall.so"))
	if err != nil {
		t.Fatal(err)
	}
	defer library.Close()
	imported, _ := library.DynamicSymbols()
	for _, s := range imported {
		if elf.ST_BIND(s.Info) == elf.STB_WEAK && len(s.Version) == len("GLIBC_2.34") && s.Version > "GLIBC_2.34" {
			t.Errorf("%s asks for %s", s.Name, s.Version)
		}
	}
	difftest.Write(t, filepath.Join(dir, "main.c"), "#include <stdlib.h>\nvoid call(void (*)(void *, size_t), void *, size_t);\n"+
		"int main(int argc, char **argv) { call(arc4random_buf, malloc(8), 7 + argc); }\n")
	difftest.MustCompile(t, dir, host.Protected, "main.c", "./libcall.so")
	if within, over := host.Run(t, dir, timeout, "./a.out"), host.Run(t, dir, timeout, "./a.out", "over"); within.Status != 0 || !host.Aborted(over) {
		t.Errorf("want only the second call stopped, got %s and %s", within, over)
	}
}
