package ccwrapper

import (
	"strings"
	"testing"
)

func TestIsRawLink(t *testing.T) {
	for line, raw := range map[string]bool{
		"a.o b.o -lm -o app":               false,
		"-shared a.o -o --odd":             false,
		"--sysroot=/x a.o":                 false,
		"-T fw.ld a.o -Wl,--gc-sections":   false,
		"--target=arm-none-eabi -T x a.o":  false,
		"-e start a.c":                     false,
		"-v a.o":                           false,
		"-v":                               true,
		"--version":                        true,
		"-m elf_x86_64 a.o":                true,
		"-T fw.ld a.o -o fw.elf":           true,
		"-shared -soname liba.so -fini f":  true,
		"/usr/lib/crt1.o a.o -lc -o a.out": true,
	} {
		if got := isRawLink(strings.Fields(line)); got != raw {
			t.Errorf("%s: raw is %t, want %t", line, got, raw)
		}
	}
}
