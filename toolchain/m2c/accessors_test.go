package m2c_test

import (
	"regexp"
	"slices"
	"strings"
	"testing"

	"aegis/tests/support/moduletest"
	"aegis/toolchain/m2c"
	"aegis/toolchain/runtime"
)

var (
	functionBody = regexp.MustCompile(`(?ms)^\S[^\n]*\) \{\n(.*?)^\}$`)
	literal      = regexp.MustCompile(`"[^"\n]*"`)
	// A product has a space on each side of its star, and the name of a type ends with its star.
	dereference = regexp.MustCompile(`->|\*[^ ,)]|[^\w)\]] \* |__builtin_mem`)
	subscript   = regexp.MustCompile(`(u8 )?(\w*)\)*\[[^\]]`)
	vectorNames = regexp.MustCompile(`(?m)^  \w+x\d+ ([\w, ]+);$|\w+x\d+ (v\d+)`)
)

// rawAccesses returns the lines of function bodies that reach memory other than through an accessor.
// A subscript may only declare an array of bytes, or pick a lane of a vector.
func rawAccesses(code string) (lines []string, bodies int) {
	_, generated, _ := strings.Cut(strings.Replace(code, runtime.CheckedCHeader(), "", 1), "} aegis_table = ")
	for _, function := range functionBody.FindAllStringSubmatch(literal.ReplaceAllString(generated, `""`), -1) {
		var vectors []string
		for _, names := range vectorNames.FindAllStringSubmatch(function[0], -1) {
			vectors = append(vectors, strings.Split(names[1]+names[2], ", ")...)
		}
		for line := range strings.Lines(function[1]) {
			if dereference.MatchString(line) || slices.ContainsFunc(subscript.FindAllStringSubmatch(line, -1), func(s []string) bool {
				return s[1] == "" && !slices.Contains(vectors, s[2])
			}) {
				lines = append(lines, line)
			}
		}
		bodies++
	}
	return lines, bodies
}

func TestRawAccessesAreSeen(t *testing.T) {
	for statement, want := range map[string]int{
		"v1 = *v0;": 1, "v1 = (u32)*(u32 *)v0;": 1, "v1 = * v0;": 1, "v1 = v0[1];": 1, "v1 = (v0)[1];": 1, "v1 = v0->m0;": 1,
		"__builtin_memcpy(v0, v0, 1);": 1, "v1 = (v1 * v1) * 2u;": 0, "v1 = (v2)[1];": 0, "u8 frame[8];": 0, "v1 = aegis_at(u32, v0);": 0,
	} {
		if got, _ := rawAccesses("} aegis_table = {};\nvoid f(aegis_ptr v0) {\n  u32x2 v2;\n  " + statement + "\n}\n"); len(got) != want {
			t.Errorf("%s: found %q", statement, got)
		}
	}
}

var uncheckedBlock = regexp.MustCompile(`(?ms)^  AEGIS_UNCHECKED \{$.*?^  \}$`)

// A Checked C compiler refuses aegis_at in checked scope, and checks each aegis_viewed itself.
func TestStatementsAreInCheckedScope(t *testing.T) {
	code, err := m2c.Translate(moduletest.EveryOpcode().Encode(), m2c.Options{KeepChecks: true})
	if err != nil {
		t.Fatal(err)
	}
	_, generated, _ := strings.Cut(string(code), runtime.CheckedCHeader())
	viewed := 0
	for _, function := range functionBody.FindAllString(generated, -1) {
		frame, statements, found := strings.Cut(function, "AEGIS_CHECKED {")
		checked := uncheckedBlock.ReplaceAllString(statements, "")
		if !found || strings.Contains(frame+checked, "aegis_at(") || strings.Contains(function, "aegis_proved(") {
			t.Errorf("this function has an access that no view covers:\n%s", function)
		}
		viewed += strings.Count(checked, "aegis_viewed(")
	}
	if viewed < 20 {
		t.Errorf("only %d loads and stores go through a view", viewed)
	}
}

func TestBodiesUseOnlyAccessors(t *testing.T) {
	operations := moduletest.EveryOpcode()
	for _, u := range moduletest.Uses("handle i32 i72 f64 f32x3 i16x2") {
		operations.AddUse(u)
	}
	for _, level := range []string{"spatial", "temporal", "sealed"} {
		for _, b := range []*moduletest.Builder{moduletest.Sample(), operations} {
			code, err := m2c.Translate(b.Encode(), m2c.Options{Safety: level})
			if err != nil {
				t.Fatal(err)
			}
			if lines, bodies := rawAccesses(string(code)); len(lines) > 0 || bodies < 3 {
				t.Errorf("%s: in %d bodies, these lines access memory directly:\n%s", level, bodies, strings.Join(lines[:min(len(lines), 10)], ""))
			}
		}
	}
}
