// Package optimiser tests that m2c removes the checks that it should, and no others.
package optimiser

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"aegis/tests/support/difftest"
	"aegis/tests/support/testenv"
)

var costs = map[string]string{
	"aegis_check": "check", "aegis_check_byte": "check", "aegis_check_packed": "check",
	"aegis_check_descriptor": "descriptor", "aegis_check_linked": "descriptor", "aegis_check_range": "range", "aegis_check_range_packed": "range",
	"aegis_find_check": "lookup check", "aegis_find_check_prefix": "lookup check", "aegis_find_leave_to": "lookup stray",
	"aegis_recover": "lookup", "aegis_recover_hot": "lookup", "aegis_recover_cached": "cached",
	"aegis_extent": "extent", "aegis_extent_check": "extent check", "aegis_check_extent": "check", "aegis_leave_extent": "stray", "aegis_leave_extent_to": "stray",
	"aegis_leave": "stray", "aegis_leave_to": "stray", "__aegis_enter_frame": "frame",
}

// functions finds the source name and the body of each function in generated C.
var functions = regexp.MustCompile(`(?ms)^__attribute__\(\(noinline[^\n]*? [hs]\d+_(\w+)\([^\n]*\{\n(.*?)^\}`)

// spending returns what the functions in generated C spend, by source function. Native entries are left out.
func spending(code string) map[string][]string {
	spent := map[string][]string{}
	for _, function := range functions.FindAllStringSubmatch(code, -1) {
		if _, seen := spent[function[1]]; seen {
			continue
		}
		var slow, fast []string
		into, hasCopy := &slow, false
		for _, line := range strings.Split(function[2], "\n") {
			name, _, _ := strings.Cut(strings.TrimPrefix(strings.TrimSpace(line), "mark = "), "(")
			switch name = strings.TrimSuffix(name, "_called"); {
			case strings.TrimSpace(line) == "mark = 0;":
				*into = append(*into, "late")
			case strings.Contains(line, "aegis_skip("):
				*into = append(*into, "skip")
			case strings.HasPrefix(line, "fast"):
				into, hasCopy = &fast, true
			case strings.HasPrefix(line, "block"):
				into = &slow
			default:
				*into = append(*into, strings.Fields(costs[name])...)
			}
		}
		for i, cost := range slow {
			if kept := slices.Index(fast, cost); kept >= 0 {
				fast = slices.Delete(fast, kept, kept+1)
			} else if kept = slices.Index(fast, "cached"); kept >= 0 && cost == "lookup" {
				slow[i] = "cached"
			} else if hasCopy && cost == "check" {
				slow[i] = "covered"
			}
		}
		spent[function[1]] = append([]string{}, slow...)
	}
	return spent
}

func source(t *testing.T, name string) string {
	text, err := os.ReadFile("testdata/" + name + ".c")
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func generate(t *testing.T, name string, flags ...string) (code, remarks string) {
	dir := t.TempDir()
	difftest.Write(t, filepath.Join(dir, name+".c"), source(t, name))
	// What the first clang leaves differs between versions, so the expectations are for one.
	compiler := []string{filepath.Join(testenv.Bin(t), "aegis-cc"), "--aegis-clang=clang-19", "--aegis-keep=kept", "-O2", "-w"}
	result := difftest.Compile(t, dir, append(compiler, flags...), "-c", name+".c")
	text, err := os.ReadFile(filepath.Join(dir, "kept", name+".checked.c"))
	if result.Status != 0 || err != nil {
		t.Fatal(result, err)
	}
	return string(text), result.Stderr
}

type twin struct {
	name   string
	line   int
	spends []string
}

func twins(t *testing.T) []twin {
	var list []twin
	for i, line := range strings.Split(source(t, "twins"), "\n") {
		if parts := regexp.MustCompile(`(\w+)\(.*// spends:(.*)`).FindStringSubmatch(line); parts != nil {
			list = append(list, twin{parts[1], i + 1, strings.Fields(parts[2])})
		}
	}
	return list
}

func TestTwins(t *testing.T) {
	code, remarks := generate(t, "twins", "--aegis-remarks")
	spent, lines := spending(code), map[string]int{}
	for _, twin := range twins(t) {
		got, found := spent[twin.name]
		slices.Sort(got)
		if slices.Sort(twin.spends); !found || !slices.Equal(got, twin.spends) {
			t.Errorf("twins.c:%d: %s spends %q (found: %v), want %q", twin.line, twin.name, got, found, twin.spends)
		}
		lines[twin.name] = twin.line
	}
	for name, reason := range map[string]string{
		"words_index": "the address does not advance in equal steps",
		"until_zero":  "the number of passes is not known before the loop",
		"with_call":   "the loop makes calls",
		"reloaded":    "the pointer is obtained inside the loop",
		"upward":      "",
	} {
		got := regexp.MustCompile(`(?m)^twins\.c:` + strconv.Itoa(lines[name]) + `: remark: .*: (.*)$`).FindStringSubmatch(remarks)
		if reason == "" && got != nil || reason != "" && (got == nil || got[1] != reason) {
			t.Errorf("the remark on %s is %q, want %q", name, got, reason)
		}
	}
}

func TestEveryCheckStaysWhenAsked(t *testing.T) {
	code, _ := generate(t, "twins", "--aegis-no-optimize")
	spent := spending(code)
	for name, want := range map[string]string{
		"constant_inside": "check", "between": "check check check", "neighbours": "check check", "upward": "check",
	} {
		if got := strings.Join(spent[name], " "); got != want {
			t.Errorf("%s spends %q, want %q", name, got, want)
		}
	}
}
