package main

import (
	"bytes"
	"cmp"
	"debug/elf"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

// A cost is what one build of one benchmark takes.
type cost struct {
	seconds, kilobytes, codeBytes, compileSeconds float64
}

// execute returns a command's output and its processor time, its children's included.
func execute(dir string, words ...string) ([]byte, float64, error) {
	var stdout, stderr bytes.Buffer
	cmd := exec.Command(words[0], words[1:]...)
	cmd.Dir, cmd.Stdout, cmd.Stderr = dir, &stdout, &stderr
	cmd.Env = append(os.Environ(), "AEGIS_CLANG="+*clang, "ASAN_OPTIONS=detect_leaks=0")
	if err := cmd.Run(); err != nil {
		return nil, 0, fmt.Errorf("%s in %s: %w\n%s", cmd, dir, err, &stderr)
	}
	return stdout.Bytes(), (cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()).Seconds(), nil
}

func (b benchmark) folder(v variant) string { return filepath.Join(*dir, b.program, v.name) }

// measure runs the variants in turn, so that whatever else the machine does falls on them alike.
func (b benchmark) measure(variants []variant) ([]cost, error) {
	costs := make([]cost, len(variants))
	for i, v := range variants {
		if err := b.build(v, &costs[i]); err != nil {
			return nil, err
		}
	}
	var expected []byte
	var own []float64 // clang's times
	ratios := make([][]float64, len(variants))
	for round := range *rounds {
		for i, v := range variants {
			output, err := b.run(v, &costs[i])
			if err != nil {
				return nil, err
			}
			if i == 0 {
				expected, own = output, append(own, costs[0].seconds)
			}
			ratios[i] = append(ratios[i], costs[i].seconds/own[round])
			if len(output) == 0 || !bytes.Equal(output, expected) {
				return nil, fmt.Errorf("the %s build printed nothing, or not what clang's did", v.name)
			}
		}
	}
	for i := range costs {
		costs[i].seconds = median(own) * median(ratios[i])
	}
	return costs, nil
}

func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

func (b benchmark) prepare(v variant) error {
	folder := b.folder(v)
	if err := os.RemoveAll(folder); err != nil {
		return err
	}
	if err := os.MkdirAll(folder, 0o777); err != nil {
		return err
	}
	files := map[string]string{"aegis.yaml": cmp.Or(v.policy, "protect: empty.c\n"), "empty.c": "void nothing(void) {}\n"}
	if own, err := programs.ReadFile("programs/" + b.program + ".c"); err == nil {
		files[b.program+".c"] = string(own)
	}
	for name, text := range files {
		if err := os.WriteFile(filepath.Join(folder, name), []byte(text), 0o666); err != nil {
			return err
		}
	}
	return b.source.Copy(folder)
}

func (b benchmark) build(v variant, c *cost) error {
	if err := b.prepare(v); err != nil {
		return err
	}
	folder, compiler := b.folder(v), *clang
	if v.policy != "" {
		compiler = filepath.Join(*bin, "aegis-cc")
	}
	command := slices.Concat([]string{compiler, *level, "-w", "-pthread"}, b.source.Flags, v.flags)
	link := slices.Concat(command, []string{"-o", "program", "empty.c"})
	for _, source := range slices.Concat(b.source.Library, []string{b.program + ".c"}) {
		object := strings.TrimSuffix(source, ".c") + ".o"
		_, seconds, err := execute(folder, slices.Concat(command, []string{"-c", source, "-o", object})...)
		if err != nil {
			return err
		}
		size, err := codeSize(filepath.Join(folder, object))
		if err != nil {
			return err
		}
		c.compileSeconds, c.codeBytes, link = c.compileSeconds+seconds, c.codeBytes+size, append(link, object)
	}
	_, _, err := execute(folder, append(link, "-lm")...)
	if err == nil && v.observed {
		_, _, err = execute(folder, filepath.Join(*bin, "aegis-cc"), "-shared", "-fPIC", "empty.c", "-o", "empty.so")
	}
	return err
}

// codeSize adds up an object's instructions and read-only data, as size(1) does for its text column.
func codeSize(path string) (total float64, err error) {
	object, err := elf.Open(path)
	if err != nil {
		return 0, err
	}
	defer object.Close()
	for _, s := range object.Sections {
		if s.Flags&elf.SHF_ALLOC != 0 && s.Flags&elf.SHF_WRITE == 0 {
			total += float64(s.Size)
		}
	}
	return total, nil
}

// run goes through time(1), because a direct child would start with our own peak memory as its own.
func (b benchmark) run(v variant, c *cost) ([]byte, error) {
	libraries := *preload
	if v.observed {
		libraries += " ./empty.so"
	}
	words := []string{"time", "-f", "%M", "-o", "peak", "env", "LD_PRELOAD=" + libraries, "./program"}
	output, seconds, err := execute(b.folder(v), slices.Concat(words, b.args)...)
	if err != nil {
		return nil, err
	}
	peak, err := os.ReadFile(filepath.Join(b.folder(v), "peak"))
	if err != nil {
		return nil, err
	}
	kilobytes, err := strconv.ParseFloat(strings.TrimSpace(string(peak)), 64)
	c.seconds, c.kilobytes = seconds, max(c.kilobytes, kilobytes)
	return output, err
}
