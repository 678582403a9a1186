package reports

import (
	"slices"
	"strconv"
	"testing"
)

func TestStacksAreToldApartAndCounted(t *testing.T) {
	inEachLink(t, func(t *testing.T, program string) {
		for _, c := range []struct {
			scene, options string
			counts         []int
		}{
			{"callers", "", []int{5, 1234}},
			{"callers", "backtrace=2", []int{1239}},
			{"killed", "", []int{1, 1000}},
			{"then_fatal", "", []int{1, 5, 1234}},
			{"recursion", "", []int{9}},
			{"forked", "", []int{4, 20}},
			{"threads", "rate_limit=0", slices.Repeat([]int{80}, 100)},
		} {
			log := play(t, program, "format=json:"+c.options, c.scene).Stderr
			if counts, _ := totals(t, log); !slices.Equal(counts, c.counts) || len(entries(t, log, "report")) != len(counts) {
				t.Errorf("%s with %q: want the counts %v, got %v", c.scene, c.options, c.counts, counts)
			}
		}
	})
}

func TestIDIsTheSameInEveryRun(t *testing.T) {
	inEachLink(t, func(t *testing.T, program string) {
		ids := func() (all []string) {
			for _, e := range entries(t, survive(t, program, "format=json", "callers").Stderr, "report") {
				all = append(all, e.ID)
			}
			return all
		}
		if a, b := ids(), ids(); !slices.Equal(a, b) || len(a) != 2 || a[0] == a[1] {
			t.Error(a, b)
		}
	})
}

// The scene has 200 stacks at one place, and then a second place, for which a quarter of the ration is kept.
func TestRateLimit(t *testing.T) {
	t.Parallel()
	for options, want := range map[string]int{"": 76, "rate_limit=8": 7, "rate_limit=0": 201} {
		log := survive(t, built(t, "program"), "format=json:"+options, "flood").Stderr
		reports := entries(t, log, "report")
		if _, sum := totals(t, log); len(reports) != want || reports[want-1].Function != "peek_global" || sum != 201 {
			t.Errorf("%q: want %d reports and 201 violations, got %d and %d", options, want, len(reports), sum)
		}
	}
}

func TestNoViolationIsLostToSignalsOrForks(t *testing.T) {
	inEachLink(t, func(t *testing.T, program string) {
		o := survive(t, program, "format=json:rate_limit=0", "interrupted")
		if _, sum := totals(t, o.Stderr); strconv.Itoa(sum) != o.Stdout {
			t.Errorf("the log tells of %d violations out of %s", sum, o.Stdout)
		}
		if _, sum := totals(t, survive(t, program, "format=json:rate_limit=0", "forks_among_threads").Stderr); sum != 2020 {
			t.Errorf("the log tells of %d violations out of 2020", sum)
		}
	})
}

// Each byte of the return address that is overwritten could make a new stack.
func TestSmashedStackMakesFewReports(t *testing.T) {
	t.Parallel()
	log := survive(t, built(t, "program"), "format=json", "smashed").Stderr
	if counts, sum := totals(t, log); len(counts) > 8 || sum != 200-16 {
		t.Error(counts)
	}
}
