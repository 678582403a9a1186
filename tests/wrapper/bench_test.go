package wrapper

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"aegis/internal/testenv"
)

// BenchmarkPassThrough measures what aegis-cc adds to the compile of a legacy file, beside what ccache
// adds when it is disabled and when it misses. The commands take turns, and each figure is the median of the
// differences from plain clang in the same turn.
func BenchmarkPassThrough(b *testing.B) {
	dir := b.TempDir()
	rules, err := os.ReadFile(filepath.Join(testenv.Root(), "aegis.yaml"))
	if err != nil {
		b.Fatal(err)
	}
	for name, text := range map[string][]byte{"aegis.yaml": rules, "a.c": []byte("int f(int *p) { return *p; }\n")} {
		if err := os.WriteFile(filepath.Join(dir, name), text, 0o644); err != nil {
			b.Fatal(err)
		}
	}
	clang, ccache := testenv.Clang(b), testenv.Tool(b, "ccache")
	commands := []struct {
		metric, env string
		words       []string
	}{
		{"clang", "", []string{clang}},
		{"aegis-cc-added", "", []string{filepath.Join(testenv.Bin(b), "aegis-cc")}},
		{"ccache-disabled-added", "CCACHE_DISABLE=1", []string{ccache, clang}},
		{"ccache-miss-added", "CCACHE_RECACHE=1", []string{ccache, clang}},
	}
	samples := map[string][]time.Duration{}
	for b.Loop() {
		var plainWall, plainCPU time.Duration
		for i, c := range commands {
			cmd := exec.Command(c.words[0], append(c.words[1:], "-O2", "-MMD", "-c", "a.c")...)
			cmd.Dir, cmd.Env = dir, append(os.Environ(), "CCACHE_DIR="+filepath.Join(dir, "cache"), c.env)
			start := time.Now()
			if out, err := cmd.CombinedOutput(); err != nil {
				b.Fatalf("%v: %v\n%s", c.words, err, out)
			}
			wall, cpu := time.Since(start), cmd.ProcessState.UserTime()+cmd.ProcessState.SystemTime()
			samples[c.metric+"-wall-ms"] = append(samples[c.metric+"-wall-ms"], wall-plainWall)
			samples[c.metric+"-cpu-ms"] = append(samples[c.metric+"-cpu-ms"], cpu-plainCPU)
			if i == 0 {
				plainWall, plainCPU = wall, cpu
			}
		}
	}
	for metric, times := range samples {
		slices.Sort(times)
		b.ReportMetric(times[len(times)/2].Seconds()*1000, metric)
	}
	b.ReportMetric(0, "ns/op")
}
