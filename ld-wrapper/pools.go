package ldwrapper

import (
	"cmp"
	"debug/elf"
	"fmt"
	"os"
	"slices"
	"strings"

	"aegis/internal/record"
	"aegis/internal/suggest"
)

// variablesNamed returns the variables that an array's name may mean, a global one first.
func (im *image) variablesNamed(name string) (found []elf.Symbol) {
	for _, s := range im.symbols {
		if s.Name != name || elf.ST_TYPE(s.Info) != elf.STT_OBJECT || im.sectionOf(s) == nil {
			continue
		}
		// A protected object's own symbol may count its padding.
		if i := slices.IndexFunc(im.symbols, func(exact elf.Symbol) bool {
			return exact.Value == s.Value && strings.HasPrefix(exact.Name, objectPrefix)
		}); i >= 0 {
			s.Size = im.symbols[i].Size
		}
		if elf.ST_BIND(s.Info) != elf.STB_LOCAL {
			return []elf.Symbol{s}
		}
		found = append(found, s)
	}
	return found
}

// poolRows follow the table of globals, since C could not name a static array: for each array, how far
// it is from an address, and its size. One that the image lacks has a size of 0.
func poolRows[T uint32 | uint64](im *image, from uint64) (rows []T) {
	for _, p := range im.pools.arrays() {
		var s elf.Symbol
		if found := im.variablesNamed(p.Array); len(found) > 0 {
			s = found[0]
		}
		// An array with 2^n - 1 bytes to spare has them so that its pieces can be aligned, as lwIP's are.
		skipped := uint64(0)
		if align := s.Size%uint64(p.Piece) + 1; align&(align-1) == 0 && uint64(p.Piece)%align == 0 {
			skipped = -s.Value % align
		}
		rows = append(rows, T(s.Value+skipped-from), T(s.Size-skipped))
	}
	return rows
}

// poolPlan is what a link adds for an image's pools.
type poolPlan struct {
	code     strings.Builder
	wrapped  []string
	warnings []string
}

// planPools wraps the functions that legacy files define. arity is how many words a wrapper passes on.
// canWrap says whether --wrap can act on a function.
func planPools(probe *image, userWrapped []string, arity int, hasText bool, canWrap func(name string) bool) *poolPlan {
	plan := &poolPlan{}
	plan.code.WriteString("__attribute__((visibility(\"hidden\"))) void __aegis_enter_pool(__UINTPTR_TYPE__, __UINTPTR_TYPE__),\n" +
		"    __aegis_leave_pool(__UINTPTR_TYPE__, __UINTPTR_TYPE__, const char *, __UINTPTR_TYPE__);\n")
	for _, p := range probe.pools.entries {
		if p.Array != "" {
			if found := probe.variablesNamed(p.Array); len(found) != 1 {
				plan.warnOfName(probe, p, p.Array, len(found) > 1, "several static variables have that name, and only the first is a pool")
			}
			continue
		}
		for _, name := range []string{p.Allocate, p.Free} {
			switch {
			case name == "" || probe.pools.marked[name] && !canWrap(name) || slices.Contains(plan.wrapped, name):
			case slices.Contains(userWrapped, name):
				plan.warnOfName(probe, p, name, !probe.pools.marked[name], "the link has its own --wrap for it; protect the file that defines it")
			case !canWrap(name):
				plan.warnOfName(probe, p, name, probe.function(name) != nil, "it is static, or has been optimised into its callers; protect the file that defines it")
			case !probe.pools.marked[name]:
				plan.wrap(p, name, arity, hasText)
			}
		}
	}
	return plan
}

// warnOfName is loud only if the name is there or nearly so, since one policy may serve many programs.
func (plan *poolPlan) warnOfName(probe *image, p record.Pool, name string, isThere bool, obstacle string) {
	if !isThere && probe.pools.marked[name] {
		return
	}
	isLoud := isThere
	if !isThere {
		obstacle = "the link has no such symbol"
		if i := slices.IndexFunc(probe.symbols, func(s elf.Symbol) bool { return suggest.IsSlip(name, s.Name) }); i >= 0 {
			obstacle, isLoud = fmt.Sprintf("%s; did you mean %q?", obstacle, probe.symbols[i].Name), true
		}
	}
	message := fmt.Sprintf("%s: `pools` names %s, but %s", p.Cite, name, obstacle)
	if plan.warnings = append(plan.warnings, message); isLoud {
		fmt.Fprintln(os.Stderr, "aegis: warning:", message)
	}
}

func (plan *poolPlan) wrap(p record.Pool, name string, arity int, hasText bool) {
	var parameters, arguments []string
	for i := 1; i <= arity; i++ {
		parameters, arguments = append(parameters, fmt.Sprint("__UINTPTR_TYPE__ a", i)), append(arguments, fmt.Sprint("a", i))
	}
	enter, leave := fmt.Sprintf("0, a%d", cmp.Or(p.Block, 1)), "0, 0, 0, 1"
	if name == p.Allocate {
		size := fmt.Sprint("a", p.Size)
		if p.Count != 0 { // The link does not know how wide they are, and no piece has 4 GB.
			size = fmt.Sprintf("(__UINT32_TYPE__)a%d * (__UINT32_TYPE__)a%d", p.Size, p.Count)
		}
		enter, leave = fmt.Sprintf("a%d, 0", p.Arena()), fmt.Sprintf("result, %s, %s, %d", size, labelAsC(p, hasText), min(len(p.Free), 1))
	}
	fmt.Fprintf(&plan.code, `__UINTPTR_TYPE__ __real_%s(%s);
__attribute__((visibility("hidden"))) __UINTPTR_TYPE__ __wrap_%[1]s(%[2]s) {
    __aegis_enter_pool(%[4]s);
    __UINTPTR_TYPE__ result = __real_%[1]s(%[3]s);
    __aegis_leave_pool(%[5]s);
    return result;
}
`, name, strings.Join(parameters, ", "), strings.Join(arguments, ", "), enter, leave)
	plan.wrapped = append(plan.wrapped, name)
}

// labelAsC spells out every byte, since a policy's name may hold any.
func labelAsC(p record.Pool, hasText bool) string {
	if !hasText {
		return "0"
	}
	text := []byte{'"'}
	for _, c := range []byte(p.Label()) {
		text = fmt.Appendf(text, `\%03o`, c)
	}
	return string(append(text, '"'))
}

// hostedArity is as many words as the runtime's own wrappers pass on.
const hostedArity = 8

// addPools has the runtime see an image's pools on Linux.
func (l *protectedLink) addPools(probe *image) {
	if len(probe.pools.entries) == 0 {
		return
	}
	taken := slices.Concat(l.line.wrapped, wrappedNames(l.families), mallocFamily)
	plan := planPools(probe, taken, hostedArity, true, func(name string) bool { return l.defines(probe, name) || l.imports(probe, name) })
	if arrays := probe.pools.arrays(); len(arrays) > 0 {
		// The struct is the runtime's pool_array. Priority 1 comes just after the runtime's own start.
		plan.code.WriteString("static struct pool_array { __UINTPTR_TYPE__ base, size, piece; const char *name; void *next; } pool_arrays[] = {\n")
		for _, p := range arrays {
			fmt.Fprintf(&plan.code, "    {0, 0, %d, %s, 0},\n", p.Piece, labelAsC(p, true))
		}
		fmt.Fprintf(&plan.code, `};
__attribute__((visibility("hidden"))) void __aegis_start_pool_array(struct pool_array *, unsigned), __aegis_stop_pool_array(struct pool_array *);
static void start_pools(void) { for (unsigned i = 0; i < %d; i++) __aegis_start_pool_array(&pool_arrays[i], i); }
static void stop_pools(void) { for (unsigned i = 0; i < %[1]d; i++) __aegis_stop_pool_array(&pool_arrays[i]); }
__attribute__((used, section(".init_array.00001"))) static void (*const pools_starter)(void) = start_pools;
__attribute__((used, section(".fini_array.00001"))) static void (*const pools_stopper)(void) = stop_pools;
`, len(arrays))
	}
	l.wrappers, l.warnings = l.wrappers+plan.code.String(), append(l.warnings, plan.warnings...)
	l.options = append(l.options, wrapOptions(probe, plan.wrapped)...)
}

// addPools has the runtime see an image's pools on a board. Look-ups are wrapped too, so that
// firmware with no pools pays nothing.
func (l *firmwareLink) addPools(probe *image, wrapped []string) {
	if len(probe.pools.entries) == 0 || findDefined(probe.symbols, "__aegis_find") == nil {
		return
	}
	plan := planPools(probe, slices.Concat(l.line.wrapped, wrapped), maxPoolArgument, !l.record.Compact, func(name string) bool {
		s := findDefined(probe.symbols, name)
		return s != nil && (elf.ST_BIND(s.Info) != elf.STB_LOCAL || elf.ST_VISIBILITY(s.Other) != elf.STV_DEFAULT)
	})
	// The struct is the runtime's pool_array.
	plan.code.WriteString("const struct { __UINTPTR_TYPE__ piece; const char *name; } __aegis_pool_arrays[] = {\n")
	for _, p := range probe.pools.arrays() {
		fmt.Fprintf(&plan.code, "    {%d, %s},\n", p.Piece, labelAsC(p, !l.record.Compact))
	}
	plan.code.WriteString("    {0, 0}};\n")
	l.wrappers, l.warnings = l.wrappers+plan.code.String(), append(l.warnings, plan.warnings...)
	if findDefined(probe.symbols, "__aegis_stray") != nil {
		plan.wrapped = append(plan.wrapped, "__aegis_stray")
	}
	for _, name := range append(plan.wrapped, "__aegis_find") {
		l.options = append(l.options, "--wrap="+name, "-u", name)
	}
}
