package wrapper

import (
	"math/rand"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"aegis/tests/support/testenv"
)

// emptyProgram is the least that a wrapper written in Go can cost.
const emptyProgram = `package main
import ("os"; "syscall")
func main() { panic(syscall.Exec(os.Args[1], os.Args[1:], os.Environ())) }
`

// BenchmarkPassThrough measures what aegis-cc adds to the compile of an empty legacy file, beside an empty Go
// program and what ccache adds when it is disabled and when it misses. The commands take turns in a shuffled order, and
// each figure is the median of the differences from plain clang in the same turn. The ratios are those of the medians.
func BenchmarkPassThrough(b *testing.B) {
	dir := b.TempDir()
	rules, err := os.ReadFile(filepath.Join(testenv.Root(), "aegis.yaml"))
	if err != nil {
		b.Fatal(err)
	}
	for name, text := range map[string][]byte{"aegis.yaml": rules, "empty.go": []byte(emptyProgram), "a.c": nil} {
		if err := os.WriteFile(filepath.Join(dir, name), text, 0o644); err != nil {
			b.Fatal(err)
		}
	}
	build := exec.Command("go", "build", "empty.go")
	build.Dir, build.Env = dir, append(os.Environ(), "CGO_ENABLED=0")
	if out, err := build.CombinedOutput(); err != nil {
		b.Fatalf("%v\n%s", err, out)
	}
	clang, ccache := testenv.Clang(b), testenv.Tool(b, "ccache")
	commands := []struct {
		metric, env string
		words       []string
	}{
		{"clang", "", []string{clang}},
		{"aegis-cc-added", "", []string{filepath.Join(testenv.Bin(b), "aegis-cc")}},
		{"empty-go-added", "", []string{filepath.Join(dir, "empty"), clang}},
		{"ccache-disabled-added", "CCACHE_DISABLE=1", []string{ccache, clang}},
		{"ccache-miss-added", "CCACHE_RECACHE=1", []string{ccache, clang}},
	}
	samples := map[string][]time.Duration{}
	random := rand.New(rand.NewSource(1))
	for b.Loop() {
		wall, cpu := make([]time.Duration, len(commands)), make([]time.Duration, len(commands))
		for _, i := range random.Perm(len(commands)) {
			c := commands[i]
			cmd := exec.Command(c.words[0], append(c.words[1:], "-O2", "-MMD", "-c", "a.c")...)
			cmd.Dir, cmd.Env = dir, append(os.Environ(), "CCACHE_DIR="+filepath.Join(dir, "cache"), c.env)
			start := time.Now()
			if out, err := cmd.CombinedOutput(); err != nil {
				b.Fatalf("%v: %v\n%s", c.words, err, out)
			}
			wall[i], cpu[i] = time.Since(start), cmd.ProcessState.UserTime()+cmd.ProcessState.SystemTime()
		}
		var plainWall, plainCPU time.Duration
		for i, c := range commands {
			samples[c.metric+"-wall-ms"] = append(samples[c.metric+"-wall-ms"], wall[i]-plainWall)
			samples[c.metric+"-cpu-ms"] = append(samples[c.metric+"-cpu-ms"], cpu[i]-plainCPU)
			plainWall, plainCPU = wall[0], cpu[0]
		}
	}
	medians := map[string]float64{}
	for metric, times := range samples {
		slices.Sort(times)
		medians[metric] = times[len(times)/2].Seconds() * 1000
		b.ReportMetric(medians[metric], metric)
	}
	for _, clock := range []string{"cpu", "wall"} {
		b.ReportMetric(1+medians["aegis-cc-added-"+clock+"-ms"]/medians["clang-"+clock+"-ms"], "aegis-cc-"+clock+"-ratio")
	}
	b.ReportMetric(0, "ns/op")
}
