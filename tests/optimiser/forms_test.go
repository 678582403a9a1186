package optimiser

import (
	"regexp"
	"strings"
	"testing"
)

func TestRareChecksAreCalls(t *testing.T) {
	code, _ := generate(t, "frequencies")
	checks := map[string][]string{}
	for _, function := range functions.FindAllStringSubmatch(code, -1) {
		checks[function[1]] = append(checks[function[1]], regexp.MustCompile(`aegis_(find_)?check\w*`).FindAllString(function[2], -1)...)
	}
	wants := regexp.MustCompile(`(?:void|int) (\w+)\(.*// (call|in line)`).FindAllStringSubmatch(source(t, "frequencies"), -1)
	if len(wants) == 0 {
		t.Fatal("frequencies.c expects nothing")
	}
	for _, want := range wants {
		got := checks[want[1]]
		if len(got) != 1 || (strings.HasSuffix(got[0], "_called") || strings.Contains(got[0], "find")) != (want[2] == "call") {
			t.Errorf("%s has %q, want one check, %s", want[1], got, want[2])
		}
	}
}

func TestForms(t *testing.T) {
	code, _ := generate(t, "forms")
	last := map[string]string{}
	for _, function := range functions.FindAllStringSubmatch(code, -1) {
		for _, form := range regexp.MustCompile(`aegis_(check|leave_to|leave_extent|find_leave_to|note_store)\w*`).FindAllString(function[2], -1) {
			last[function[1]] = form
		}
	}
	wants := regexp.MustCompile(`(\w+)\(.*// (aegis_\w+)`).FindAllStringSubmatch(source(t, "forms"), -1)
	if len(wants) == 0 {
		t.Fatal("forms.c expects nothing")
	}
	for _, want := range wants {
		if last[want[1]] != want[2] {
			t.Errorf("%s ends with %q, want %s", want[1], last[want[1]], want[2])
		}
	}
}
