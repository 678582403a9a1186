package emit

import (
	"fmt"
	"slices"

	"aegis/toolchain/internal/backend"
	"aegis/toolchain/m2c/internal/ctext"
	"aegis/toolchain/m2c/internal/ssa"
)

// The link keeps one file's Wrapper for all files, so a Wrapper must not depend on that file's flags.

// uninstrumented holds the attributes that keep a function from being counted, traced or padded.
// A compiler that lacks one ignores it.
var uninstrumented = []string{"no_instrument_function", "no_profile_instrument_function", "xray_never_instrument", `no_sanitize("coverage")`}

// baselineMacro takes from a function the extensions of x86 that a compiler might use to move arguments and
// compare words. Where C cannot take features away, the driver does. The accessors must do without them too,
// or clang would refuse to inline them.
const baselineMacro = `#if defined __x86_64__ && defined __APX_F__
#define AEGIS_BASELINE target("arch=x86-64,no-sse3,no-bmi,no-bmi2,no-egpr,no-push2pop2,no-ppx,no-ndd,no-ccmp,no-nf,no-cf,no-zu")
#elif defined __x86_64__ && (defined __SSE3__ || defined __BMI__ || defined __BMI2__)
#define AEGIS_BASELINE target("arch=x86-64,no-sse3,no-bmi,no-bmi2")
#endif
#ifdef AEGIS_BASELINE
#pragma clang attribute push(__attribute__((AEGIS_BASELINE)), apply_to = function)
#endif
`

const baselineEnd = "#ifdef AEGIS_BASELINE\n#pragma clang attribute pop\n#else\n#define AEGIS_BASELINE\n#endif\n"

// withBaseline puts the headers under baselineMacro, if the file has a Wrapper.
func (e *emitter) withBaseline(headers string) string {
	if !e.hasWrappers {
		return headers
	}
	return baselineMacro + headers + baselineEnd
}

func (e *emitter) declareWrapper(u *ssa.Func) {
	e.hasWrappers = true
	name := e.handleEntry(u.Source)
	attrs := slices.Concat([]string{"weak", "section(" + ctext.QuoteName(backend.WrapperSection+name) + ")"}, uninstrumented)
	if u.Source.Has("not_tail_called") {
		attrs = append(attrs, "not_tail_called")
	}
	// Every caller has the features that the signature's own vectors need.
	if features, ok := u.Source.Attr("target"); ok {
		attrs = append(attrs, "target("+ctext.QuoteName(features)+")")
	} else if u.Source.Type.WidestBytes() <= 16 {
		attrs = append(attrs, "AEGIS_BASELINE")
	}
	fmt.Fprintf(&e.declarations, "AEGIS_HIDDEN %s%s%s;\n", e.boundedDeclarator(u), asmLabel(name), ctext.Attributes(attrs))
}
