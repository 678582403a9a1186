package cli

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/spf13/pflag"

	"aegis/internal/proc"
	"aegis/policy"
	"aegis/toolchain"
)

// The program fills a heap block, and one byte more for each argument.
const (
	patient = `#include <stdio.h>
#include <stdlib.h>
int main(int argc, char **argv) {
    char *block = calloc(8, 1);
    for (int i = 0; i < 7 + argc; i++)
        ((volatile char *)block)[i] = 'a';
    return printf("%.8s\n", block) < 0;
}
`
	patientFault = "doctor.c:6"
)

// examination holds what each check leaves for the next.
type examination struct {
	finder       *policy.Finder
	wrapper, dir string
}

func setupDoctor(flags *pflag.FlagSet) action {
	e := &examination{finder: finderFlag(flags)}
	checks := []struct {
		name string
		run  func() (string, error)
	}{
		{"clang", e.clang}, {"aegis-cc", e.findWrapper}, {"build", e.build},
		{"correct run", e.runCorrect}, {"overflow", e.runFaulty}, {"policy", e.policy},
	}
	return func([]string) error {
		for _, check := range checks {
			finding, err := check.run()
			if err != nil {
				fmt.Printf("FAIL  %-12s %v\n", check.name, err)
				return toolchain.Failed(1)
			}
			fmt.Printf("ok    %-12s %s\n", check.name, finding)
		}
		return nil
	}
}

func (e *examination) clang() (string, error) {
	c, err := toolchain.FindClang(os.Getenv("AEGIS_CLANG"))
	if err != nil {
		return "", err
	}
	version, err := c.Version()
	return fmt.Sprintf("%s, version %d", c.Path, version), err
}

func (e *examination) findWrapper() (string, error) {
	self, _ := os.Executable()
	e.wrapper = filepath.Join(filepath.Dir(self), "aegis-cc")
	onPath, pathErr := exec.LookPath("aegis-cc")
	if _, err := os.Stat(e.wrapper); err != nil && pathErr != nil {
		return "", errors.New("it is neither beside aegis nor on PATH")
	} else if err != nil {
		e.wrapper = onPath
	} else if resolved(onPath) != e.wrapper {
		return e.wrapper + " (PATH does not lead here, so give CC the whole path)", nil
	}
	return e.wrapper, nil
}

func (e *examination) build() (_ string, err error) {
	if e.dir, err = proc.TempDir(); err != nil {
		return "", err
	}
	source, rules := filepath.Join(e.dir, "doctor.c"), filepath.Join(e.dir, policy.FileName)
	if err := errors.Join(os.WriteFile(source, []byte(patient), 0o600), os.WriteFile(rules, []byte("protect: doctor.c\n"), 0o600)); err != nil {
		return "", err
	}
	output, ok := capture(e.wrapper, "--aegis-policy="+rules, "--aegis-profile=", "-O2", source, "-o", e.program())
	if !ok {
		return "", fmt.Errorf("aegis-cc could not build a small program:\n%s", output)
	}
	return "compiled and linked a protected program", nil
}

func (e *examination) program() string { return filepath.Join(e.dir, "doctor") }

func (e *examination) runCorrect() (string, error) {
	if output, ok := capture(e.program()); !ok || output != "aaaaaaaa" {
		return "", fmt.Errorf("the program did not run as it should:\n%s", output)
	}
	return "gave the right output", nil
}

func (e *examination) runFaulty() (string, error) {
	output, ok := capture(e.program(), "overflow")
	if ok || !strings.HasPrefix(output, "aegis: ") || !strings.Contains(output, patientFault) {
		return "", fmt.Errorf("a write past a heap block was not stopped at %s:\n%s", patientFault, output)
	}
	return "was stopped at " + patientFault, nil
}

func (e *examination) policy() (string, error) {
	p, err := e.finder.Default()
	if p == nil {
		return "none here, so every C file is protected", err
	}
	files, protected := p.Files(), 0
	for _, file := range files {
		if p.Decide(file).Protected {
			protected++
		}
	}
	return fmt.Sprintf("%s protects %d of %s", p.Path, protected, plural(len(files), "C file")), nil
}

// capture runs a program, and returns all that it printed and whether it succeeded.
func capture(path string, args ...string) (string, bool) {
	var output bytes.Buffer
	cmd := exec.Command(path, args...)
	cmd.Stdout, cmd.Stderr = &output, &output
	status, err := proc.Run(cmd)
	if err != nil {
		fmt.Fprintln(&output, err)
	}
	return strings.TrimSpace(output.String()), status == 0
}
