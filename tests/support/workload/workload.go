// Package workload builds real C programs from Debian's packages, for tests and benchmarks.
package workload

import (
	"embed"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
)

//go:embed drivers
var drivers embed.FS

// A Workload is a library and one or more programs that use it.
type Workload struct {
	Name     string
	Library  []string // C files
	Programs []string // each is NAME.c, and is built as NAME
	Flags    []string
	folder   func() (string, error) // where Debian keeps the sources; nil for a header-only library
}

// The workloads. Each program but zlib's takes a number of rounds, 1 by default, and prints checksums.
var (
	Zlib = Workload{
		Name: "zlib",
		Library: strings.Fields(`adler32.c compress.c crc32.c deflate.c gzclose.c gzlib.c gzread.c gzwrite.c
			infback.c inffast.c inflate.c inftrees.c trees.c uncompr.c zutil.c`),
		Programs: []string{"example", "minigzip"},
		Flags:    []string{"-DHAVE_UNISTD_H", "-DHAVE_STDARG_H"},
		folder: func() (string, error) {
			root, err := gccSource()
			return filepath.Join(root, zlibDir), err
		},
	}
	Duktape = Workload{
		Name: "duktape", Library: []string{"duktape.c"}, Programs: []string{"scripts"},
		folder: func() (string, error) { return "/usr/share/duktape", nil },
	}
	StbImage = Workload{Name: "stb_image", Programs: []string{"images"}}
	XXHash   = Workload{Name: "xxhash", Programs: []string{"hashes"}}
)

// Build copies the sources into dir, where a policy can match them, and builds the programs there.
// The compiler is a command with its flags.
func (w Workload) Build(dir string, compiler ...string) error {
	if err := w.Copy(dir); err != nil {
		return fmt.Errorf("%s: %w", w.Name, err)
	}
	steps := [][]string{}
	var objects []string
	for _, source := range w.Library {
		steps = append(steps, []string{"-c", source})
		objects = append(objects, strings.TrimSuffix(source, ".c")+".o")
	}
	for _, program := range w.Programs {
		steps = append(steps, slices.Concat([]string{program + ".c", "-o", program}, objects, []string{"-lm"}))
	}
	for _, step := range steps {
		cmd := exec.Command(compiler[0], slices.Concat(compiler[1:], w.Flags, []string{"-w"}, step)...)
		cmd.Dir = dir
		if out, err := cmd.CombinedOutput(); err != nil {
			return fmt.Errorf("%s: %w\n%s", cmd, err, out)
		}
	}
	return nil
}

// Copy puts the workload's sources and headers in dir.
func (w Workload) Copy(dir string) error {
	for _, program := range w.Programs {
		if text, err := drivers.ReadFile("drivers/" + program + ".c"); err == nil {
			if err := os.WriteFile(filepath.Join(dir, program+".c"), text, 0o666); err != nil {
				return err
			}
		}
	}
	if w.folder == nil {
		return nil
	}
	folder, err := w.folder()
	if err != nil {
		return err
	}
	return copySources(dir, folder)
}

func copySources(to, from string) error {
	entries, err := os.ReadDir(from)
	if err != nil {
		return err
	}
	for _, entry := range entries {
		if ext := filepath.Ext(entry.Name()); ext != ".c" && ext != ".h" {
			continue
		}
		text, err := os.ReadFile(filepath.Join(from, entry.Name()))
		if err != nil {
			return err
		}
		if err := os.WriteFile(filepath.Join(to, entry.Name()), text, 0o666); err != nil {
			return err
		}
	}
	return nil
}

// Compressible returns n bytes, always the same, that mix noise, runs and repeats at every distance that deflate can code.
func Compressible(n int) []byte {
	const window = 1 << 15
	random := rand.New(rand.NewPCG(1, 1))
	data := make([]byte, 0, n)
	for len(data) < n {
		if len(data) < window || random.IntN(3) == 0 {
			data = append(data, byte(random.IntN(1+random.IntN(256))))
			continue
		}
		distance := 1 + random.IntN(1<<random.IntN(16))
		for range 3 + random.IntN(1<<random.IntN(9)) {
			data = append(data, data[len(data)-distance])
		}
	}
	return data[:n]
}
