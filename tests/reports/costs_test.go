package reports

import (
	"fmt"
	"regexp"
	"strconv"
	"testing"

	"aegis/tests/support/testenv"
)

// BenchmarkInstructions counts what one round of a scene takes, 40 calls down the stack.
func BenchmarkInstructions(b *testing.B) {
	const rounds = 20000
	total := regexp.MustCompile(`Collected : (\d+)`)
	count := func(program, options, scene string, rounds int) float64 {
		valgrind := testenv.Tool(b, "valgrind") + " --tool=callgrind"
		out, err := shell(b, b.TempDir(), fmt.Sprintf("AEGIS_OPTIONS=%s %s %s %s %d", options, valgrind, built(b, program)+".stripped", scene, rounds))
		must(b, err)
		count, _ := strconv.ParseFloat(total.FindStringSubmatch(out)[1], 64)
		return count
	}
	for _, program := range []string{"program", "host"} {
		for _, c := range []struct{ scene, options string }{
			{"deep_churn", "allocation_backtrace=0"}, {"deep_churn", "allocation_backtrace=1"}, {"deep_churn", "allocation_backtrace=4"},
			{"deep_churn", "allocation_backtrace=16"}, {"deep_repeat", "backtrace=0"}, {"deep_repeat", "backtrace=8"}, {"deep_repeat", "backtrace=32"},
		} {
			b.Run(program+"/"+c.options, func(b *testing.B) {
				b.ReportMetric((count(program, c.options, c.scene, 2*rounds)-count(program, c.options, c.scene, rounds))/rounds, "instructions/round")
				b.ReportMetric(0, "ns/op")
			})
		}
	}
}
