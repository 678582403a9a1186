package firmware

import (
	"debug/elf"
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"aegis/tests/support/difftest"
)

// A measurement is of one build of a workload. Instructions are counted from QEMU's trace, so it is the same on every run.
type measurement struct {
	result                             string
	instructions, masked, stack, flash int // masked is the most instructions in a row with interrupts off
}

func measure(t *testing.T, workload, policy string) measurement {
	dir, board := t.TempDir(), difftest.Profile(t, "qemu-cortex-m3")
	for _, name := range []string{workload, "driver.c"} {
		difftest.Write(t, filepath.Join(dir, name), read(t, filepath.Join("testdata", name)))
	}
	difftest.Write(t, filepath.Join(dir, "aegis.yaml"), policy)
	difftest.MustCompile(t, dir, board.Protected, "-Os", workload, "driver.c", "-o", "program")
	got := difftest.Run(t, dir, timeout, append(slices.Clone(board.Runner), "program", "-d", "in_asm,exec,nochain", "-D", "trace")...)
	printed := regexp.MustCompile(`result (\d+) stack (\d+)`).FindStringSubmatch(got.Stderr)
	if got.Status != 0 || printed == nil {
		t.Fatalf("%s: %s", workload, got)
	}
	m := measurement{result: printed[1], flash: flashOf(t, filepath.Join(dir, "program"))}
	m.stack, _ = strconv.Atoi(printed[2])
	m.instructions, m.masked = countTrace(read(t, filepath.Join(dir, "trace")))
	return m
}

func flashOf(t *testing.T, path string) (size int) {
	file, err := elf.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	for _, s := range file.Sections {
		if s.Flags&elf.SHF_ALLOC != 0 && s.Type != elf.SHT_NOBITS {
			size += int(s.Size)
		}
	}
	return size
}

// countTrace counts between the two calls of mark. QEMU lists each block when it translates it, and names it each time it runs.
func countTrace(trace string) (instructions, masked int) {
	blocks, start, isCounting, maskedAt := map[string][]string{}, "", false, -1
	for line := range strings.Lines(trace) {
		switch {
		case strings.HasPrefix(line, "IN:"):
			start = ""
		case strings.HasPrefix(line, "0x"):
			if start == "" {
				start = line[2:10]
				blocks[start] = nil
			}
			blocks[start] = append(blocks[start], line)
		case strings.HasSuffix(line, "] mark\n"):
			isCounting = !isCounting
		case strings.HasPrefix(line, "Trace") && isCounting:
			address := strings.Split(line, "/")[1]
			for _, instruction := range blocks[address[len(address)-8:]] {
				if instructions++; strings.Contains(instruction, "cpsid") && maskedAt < 0 {
					maskedAt = instructions
				} else if strings.Contains(instruction, "msr") && maskedAt >= 0 {
					masked, maskedAt = max(masked, instructions-maskedAt), -1
				}
			}
		}
	}
	return instructions, masked
}

// TestCost is also `make bench-firmware`.
func TestCost(t *testing.T) {
	for _, workload := range []string{"document.c", "packets.c"} {
		t.Run(workload, func(t *testing.T) {
			t.Parallel()
			plain := measure(t, workload, "protect: none.c\n")
			for _, reports := range []string{"compact", "full"} {
				m := measure(t, workload, fmt.Sprintf("protect: %s\nreports: %s\n", workload, reports))
				t.Logf("%-7s instructions %.2fx  stack %d to %d  flash %d to %d  masked %d", reports,
					float64(m.instructions)/float64(plain.instructions), plain.stack, m.stack, plain.flash, m.flash, m.masked)
				if m.result != plain.result || m.masked == 0 || m.masked > 50 {
					t.Errorf("want the result %s, with interrupts masked for 1 to 50 instructions; got %+v", plain.result, m)
				}
			}
		})
	}
}
