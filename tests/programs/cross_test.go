package programs

import (
	"flag"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"aegis/tests/support/difftest"
	"aegis/tests/support/testenv"
)

// firmwareDir holds the programs that run only on the emulated boards.
const firmwareDir = "firmware"

const compactKey = "reports: compact\n"

var everyBuild = flag.Bool("every-build", false, "run each firmware program in every build, not in a sample")

var profile = flag.String("profile", "", "run the other programs with this cross profile, and not on the host")

func chosenTarget(t *testing.T, topic string) difftest.Target {
	if topic == "aarch64" {
		return difftest.Profile(t, "aarch64-linux")
	}
	if *profile == "" {
		return difftest.Host(t)
	}
	return difftest.Profile(t, *profile)
}

// boardBuilds begins with the sample.
var boardBuilds = []struct {
	profile, level string
	compact        bool
}{
	{"qemu-cortex-m3", "-Os", true}, {"qemu-rv32", "-O0", false},
	{"qemu-cortex-m3", "-O0", false}, {"qemu-cortex-m3", "-O2", false}, {"qemu-rv32", "-Os", true}, {"qemu-rv32", "-O2", false},
	{"qemu-rv64", "-O2", true}, {"qemu-rv64", "-Os", false},
}

func TestFirmware(t *testing.T) {
	paths, err := filepath.Glob(firmwareDir + "/*.txtar")
	if err != nil || len(paths) == 0 {
		t.Fatalf("found no programs: %v", err)
	}
	paths = append(paths, "bounds/exempt-places.txtar")
	builds := boardBuilds
	if !*everyBuild {
		builds = builds[:2]
	}
	for _, path := range paths {
		for _, build := range builds {
			t.Run(strings.TrimSuffix(filepath.Base(path), ".txtar")+"/"+build.profile+build.level, func(t *testing.T) {
				t.Parallel()
				p := load(t, path)
				if build.compact && p.files["full-reports"] == "" {
					p.files["aegis.yaml"] += compactKey
				}
				p.test(t, difftest.Profile(t, build.profile), build.level)
			})
		}
	}
}

func (p *program) isCompact() bool { return strings.Contains(p.files["aegis.yaml"], compactKey) }

// decoded returns a board's log with each compact report in words, on one line.
func decoded(t *testing.T, dir, log string) string {
	cmd := exec.Command(filepath.Join(testenv.Bin(t), "aegis"), "decode", "program")
	cmd.Dir, cmd.Stdin = dir, strings.NewReader(log)
	text, err := cmd.CombinedOutput()
	if err != nil || !strings.Contains(log, "aegis: violation at site") {
		t.Errorf("want a compact report, got %v:\n%s", err, text)
	}
	return strings.ReplaceAll(string(text), "\n  or,", " or,")
}
