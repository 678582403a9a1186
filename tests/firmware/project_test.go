// Package firmware builds and runs whole images for the emulated boards. The single programs are
// in tests/programs/firmware.
package firmware

import (
	"context"
	"debug/elf"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"aegis/tests/support/difftest"
	"aegis/tests/support/testenv"
)

const timeout = 2 * time.Minute

// A project is a built copy of testprojects/firmware.
type project struct {
	dir, image string
	make       []string
}

func buildProject(t *testing.T, board string, editPolicy func(string) string) project {
	dir := t.TempDir()
	if err := os.CopyFS(dir, os.DirFS(filepath.Join(testenv.Root(), "testprojects", "firmware"))); err != nil {
		t.Fatal(err)
	}
	policy := filepath.Join(dir, board, "aegis.yaml")
	difftest.Write(t, policy, editPolicy(read(t, policy)))
	p := project{dir, filepath.Join(dir, "build", board, "firmware.elf"),
		[]string{"make", "-s", "BOARD=" + board, "CC=" + strings.Join(difftest.Host(t).Protected, " "), "LDFLAGS=-Wl,-Map=map"}}
	difftest.MustCompile(t, dir, p.make)
	difftest.MustProtect(t, p.image, "main.c", "start.c", "packet.c", "board.c")
	return p
}

func read(t *testing.T, path string) string {
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// feed runs a command on some input, and returns its standard output.
func feed(t *testing.T, dir, input string, command ...string) (string, error) {
	ctx, cancel := context.WithTimeout(t.Context(), timeout)
	defer cancel()
	cmd := exec.CommandContext(ctx, command[0], command[1:]...)
	cmd.Dir, cmd.Stdin, cmd.WaitDelay = dir, strings.NewReader(input), time.Second
	output, err := cmd.Output()
	return string(output), err
}

func (p project) send(t *testing.T, packets string) (string, error) {
	return feed(t, p.dir, packets+"q", append(p.make, "run")...)
}

const (
	sixteen     = "0123456789abcdef"
	goodPackets = "g16:" + sixteen + "s16:" + sixteen + "h16:" + sixteen + "h2:okr3:"
	goodAnswers = "ready\necho " + sixteen + "\necho " + sixteen + "\necho " + sixteen + "\necho ok\ncleared\n"
)

// The register is the first of the next UART on one board, and unmapped on the other.
var badPackets = []struct{ packet, place, object string }{
	{"g17:" + sixteen + "!", `packet\.c:\d+ in echo`, "0 bytes past the end of a 16-byte global object"},
	{"s17:" + sixteen + "!", `packet\.c:\d+ in echo`, "0 bytes past the end of a 16-byte stack object"},
	{"h17:" + sixteen + "!", `packet\.c:\d+ in echo`, "0 bytes past the end of a 16-byte heap object"},
	{"r1024:", `board\.c:\d+ in uart_set_register`, "-byte window"},
}

// exercise passes what the board says through explain.
func (p project) exercise(t *testing.T, explain func(string) string, namesObjects bool) {
	if got, err := p.send(t, goodPackets); err != nil || got != goodAnswers {
		t.Fatalf("good packets: got %v and\n%s", err, got)
	}
	for _, bad := range badPackets {
		got, err := p.send(t, bad.packet)
		got = explain(got)
		report := regexp.MustCompile(`^ready\naegis: out-of-bounds write of \d bytes? at \S*` + bad.place)
		if err == nil || !report.MatchString(got) || namesObjects && !strings.Contains(got, bad.object) {
			t.Errorf("%s: want a report of %q at %s, got %v and\n%s", bad.packet, bad.object, bad.place, err, got)
		}
	}
}

var boards = []string{"mps2", "virt"}

func unchanged(text string) string { return text }

func TestProject(t *testing.T) {
	for _, board := range boards {
		t.Run(board, func(t *testing.T) {
			t.Parallel()
			buildProject(t, board, unchanged).exercise(t, unchanged, true)
		})
	}
}

func TestCompactProject(t *testing.T) {
	for _, board := range boards {
		t.Run(board, func(t *testing.T) {
			t.Parallel()
			testCompact(t, board)
		})
	}
}

// compact gives both boards the same runtime: a read-only window would add the second look.
func compact(policy string) string {
	return strings.ReplaceAll(policy, ", read_only: true", "") + "reports: compact\n"
}

func testCompact(t *testing.T, board string) {
	p := buildProject(t, board, compact)
	p.exercise(t, func(log string) string {
		words, err := feed(t, p.dir, log, filepath.Join(testenv.Bin(t), "aegis"), "decode", p.image)
		if err != nil || strings.Contains(log, ".c:") {
			t.Errorf("want a number that decodes, got %v for\n%s", err, log)
		}
		return words
	}, false)

	// The sizes count only if every part of the runtime is there.
	for _, part := range []string{"__aegis_find", "__aegis_enter_frame", "__aegis_close_heap", "__aegis_stray", "__aegis_stop"} {
		if !slices.Contains(symbolNames(t, p.image), part) {
			t.Errorf("the image lacks %s", part)
		}
	}
	flash, ram := runtimeSize(read(t, filepath.Join(p.dir, "map")))
	t.Logf("the runtime takes %d bytes of flash and %d of RAM", flash, ram)
	if flash == 0 || flash > 2560 || ram == 0 || ram > 448 {
		t.Error("want at most 2560 and 448")
	}
}

func symbolNames(t *testing.T, path string) []string {
	file, err := elf.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	symbols, _ := file.Symbols()
	var names []string
	for _, s := range symbols {
		names = append(names, s.Name)
	}
	return names
}

// runtimeSize adds up, from lld's map, all that the link added but for the table of globals.
func runtimeSize(linkMap string) (flash, ram uint64) {
	row := regexp.MustCompile(`(?m)^ *\w+ +\w+ +(\w+) +\d+ +.*(?:libaegis-core\.a\(\w+\.o\)|/aegis-[\w.-]+\.o):\(\.s?(text|rodata|data|bss)(\S*)\)$`)
	for _, m := range row.FindAllStringSubmatch(linkMap, -1) {
		size, _ := strconv.ParseUint(m[1], 16, 64)
		if m[2] != "bss" && m[3] != ".aegis" {
			flash += size
		}
		if m[2] == "bss" || m[2] == "data" {
			ram += size
		}
	}
	return flash, ram
}
