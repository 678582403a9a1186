// Package difftest builds C programs with and without protection and runs them, so that tests can compare the two.
package difftest

import (
	"bytes"
	"context"
	"debug/elf"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"aegis/cross"
	"aegis/tests/support/testenv"
)

const buildTimeout = 15 * time.Minute

// A Target is a pair of compiler commands, and the way to run what they build.
type Target struct {
	Protected []string
	Reference []string
	Runner    []string // goes before the program's path; empty for the host
	Board     bool     // it has no operating system, and one stream for all output
}

// Host returns the target that tests run on, for C.
func Host(t testing.TB) Target {
	clang := testenv.Clang(t)
	return Target{
		Protected: []string{filepath.Join(testenv.Bin(t), "aegis-cc"), "--aegis-clang=" + clang},
		Reference: []string{clang},
	}
}

// Cross returns a target chosen by flags of aegis-cc, such as --aegis-profile=NAME.
// Its reference compiler is aegis-cc protecting nothing, which is clang with the profile's flags.
func Cross(t testing.TB, flags, runner []string) Target {
	protected := slices.Concat(Host(t).Protected, flags)
	policy := filepath.Join(t.TempDir(), "aegis.yaml")
	Write(t, policy, "version: 1\nprotect: [\"**\"]\nexclude: [\"**\"]\n")
	return Target{Protected: protected, Reference: slices.Concat(protected, []string{"--aegis-policy=" + policy}), Runner: runner}
}

// Profile returns the target of a profile that says how its programs are run.
func Profile(t testing.TB, name string) Target {
	profile, err := cross.Finder{}.Load(name, ".")
	if err != nil || profile.Run == nil {
		t.Fatalf("cannot run programs of the profile %s: %v", name, err)
	}
	target := Cross(t, []string{"--aegis-profile=" + name}, strings.Fields(*profile.Run))
	target.Board = strings.HasPrefix(*profile.Run, "qemu-system")
	return target
}

// Aborted reports whether a program ended as it does after a violation.
func (target Target) Aborted(r Result) bool {
	return r.Signal == syscall.SIGABRT || target.Board && r.Status == 128+int(syscall.SIGABRT)
}

// A Result is how a command ended.
type Result struct {
	Stdout, Stderr string
	Status         int            // -1 if it did not exit
	Signal         syscall.Signal // 0 unless one ended it
	TimedOut       bool
}

// String describes the result, with its output cut short.
func (r Result) String() string {
	end := fmt.Sprintf("status %d", r.Status)
	if r.TimedOut {
		end = "timed out"
	} else if r.Signal != 0 {
		end = "signal: " + r.Signal.String()
	}
	return strings.TrimSpace(fmt.Sprintf("%s\n%.3000s%.3000s", end, r.Stdout, r.Stderr))
}

// Run runs a command in dir.
func Run(t testing.TB, dir string, timeout time.Duration, command ...string) Result {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), timeout)
	defer cancel()
	var stdout, stderr strings.Builder
	cmd := exec.CommandContext(ctx, command[0], command[1:]...)
	cmd.Dir, cmd.Stdout, cmd.Stderr, cmd.WaitDelay = dir, &stdout, &stderr, time.Second
	if err := cmd.Run(); cmd.ProcessState == nil {
		t.Fatal(err)
	}
	r := Result{Stdout: stdout.String(), Stderr: stderr.String(), Status: cmd.ProcessState.ExitCode()}
	if status := cmd.ProcessState.Sys().(syscall.WaitStatus); status.Signaled() {
		r.Signal, r.TimedOut = status.Signal(), ctx.Err() != nil
	}
	return r
}

// Compile runs a compiler in dir.
func Compile(t testing.TB, dir string, compiler []string, args ...string) Result {
	t.Helper()
	return Run(t, dir, buildTimeout, slices.Concat(compiler, args)...)
}

// MustCompile ends the test if the compiler fails.
func MustCompile(t testing.TB, dir string, compiler []string, args ...string) {
	t.Helper()
	if r := Compile(t, dir, compiler, args...); r.Status != 0 {
		t.Fatalf("%s %s: %s", filepath.Base(compiler[0]), strings.Join(args, " "), r)
	}
}

// Run runs a program that was built for the target.
func (target Target) Run(t testing.TB, dir string, timeout time.Duration, command ...string) Result {
	t.Helper()
	if target.Board && len(command) > 1 {
		command = []string{command[0], "-append", strings.Join(command[1:], " ")}
	}
	return Run(t, dir, timeout, slices.Concat(target.Runner, command)...)
}

// Same fails the test unless the protected program ended as the reference did.
func Same(t testing.TB, protected, reference Result) {
	t.Helper()
	if protected == reference {
		return
	}
	got, want := strings.Split(protected.Stdout, "\n"), strings.Split(reference.Stdout, "\n")
	same := 0
	for same < min(len(got), len(want))-1 && got[same] == want[same] {
		same++
	}
	protected.Stdout, reference.Stdout = strings.Join(got[same:], "\n"), strings.Join(want[same:], "\n")
	t.Errorf("after %d equal lines of output\n--- protected: %s\n--- reference: %s", same, protected, reference)
}

// A Record is what a protected object says of itself.
type Record struct {
	Source    string
	Unchecked []struct {
		Kind string
		Line int
	}
}

// Records returns the records of the protected objects in an ELF file.
func Records(t testing.TB, path string) []Record {
	t.Helper()
	file, err := elf.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	section := file.Section(".aegis.report")
	if section == nil {
		return nil
	}
	data, err := section.Data()
	var records []Record
	for _, line := range bytes.FieldsFunc(data, func(c rune) bool { return c == '\n' || c == 0 }) {
		var r Record
		err = errors.Join(err, json.Unmarshal(line, &r))
		if r.Source != "" { // or it is the link's
			records = append(records, r)
		}
	}
	if err != nil {
		t.Fatalf("%s: %v", path, err)
	}
	return records
}

// MustProtect ends the test unless the ELF file holds exactly these sources, by base name, as protected code.
func MustProtect(t testing.TB, path string, sources ...string) {
	t.Helper()
	var got, want []string
	for _, r := range Records(t, path) {
		got = append(got, filepath.Base(r.Source))
	}
	for _, source := range sources {
		want = append(want, filepath.Base(source))
	}
	slices.Sort(got)
	slices.Sort(want)
	if !slices.Equal(got, want) {
		t.Fatalf("%s protects %v, want %v", path, got, want)
	}
}

// Write creates a file, and the folders above it.
func Write(t testing.TB, path, text string) {
	t.Helper()
	if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o777), os.WriteFile(path, []byte(text), 0o666)); err != nil {
		t.Fatal(err)
	}
}
