// Package conformance compares protected programs with clang's, on large bodies of C.
// By default it runs a fixed sample. See docs/conformance.md.
package conformance

import (
	"flag"
	"strings"
	"testing"
	"time"

	"aegis/tests/support/difftest"
)

var (
	full        = flag.Bool("full", false, "run everything, not a sample")
	profile     = flag.String("profile", "", "the cross profile to build for and run with")
	targetFlags = flag.String("target-flags", "", "flags of aegis-cc that choose a target, such as --aegis-profile=aarch64-linux")
	runner      = flag.String("runner", "", "the command that runs the target's programs, such as an emulator")
)

const runTimeout = 2 * time.Minute

var levels = []string{"-O0", "-O2", "-Os"}

func chosenTarget(t *testing.T) difftest.Target {
	if *profile != "" {
		return difftest.Profile(t, *profile)
	}
	if *targetFlags == "" {
		return difftest.Host(t)
	}
	return difftest.Cross(t, strings.Fields(*targetFlags), strings.Fields(*runner))
}

// sized picks between the sample's value and the full run's.
func sized[T any](sample, whole T) T {
	if *full {
		return whole
	}
	return sample
}
