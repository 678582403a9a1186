package frontend

import (
	"slices"

	"aegis/toolchain/c2m"
	"aegis/toolchain/internal/marking"
	"aegis/toolchain/llvmir"
)

// Bounds are narrowed where a call is made, so the optimiser must neither inline an allocator or a
// function with declared bounds nor change its parameters. No flag of clang's does both. A file that
// defines such a function is therefore compiled again in two steps, with its IR edited between them.

// narrowedTest returns a test for the functions whose calls must stay: those with alloc_size, and those that
// the policy gives sizes for.
func (j Job) narrowedTest(ir []byte, outline *llvmir.Outline) func(llvmir.Definition) bool {
	names := j.Narrowed(ir, outline)
	// Clang's own _mm_malloc hands out whole heap blocks, and must not make its file a pool's.
	return func(d llvmir.Definition) bool {
		return d.AllocSize && d.Name != "_mm_malloc" || slices.Contains(names, d.Name)
	}
}

// mayDefine asks the embedded module, since inlining need leave nothing of a static function.
// Without one, the answer is yes.
func mayDefine(outline *llvmir.Outline, isNarrowed func(llvmir.Definition) bool) bool {
	if outline == nil {
		return true
	}
	definitions, err := outline.Unoptimised()
	return err != nil || slices.ContainsFunc(definitions, isNarrowed)
}

// keepNarrowedCalls takes ir, which clang wrote when given flags and j.Input, and the unoptimised IR if
// that has been edited already. It returns the IR to optimise in place of the source, or nil if ir will do.
func (j Job) keepNarrowedCalls(flags []string, ir, edited []byte) ([]byte, error) {
	optimised, err := llvmir.ParseOutline("", ir)
	if err != nil {
		optimised = nil
	}
	isNarrowed := j.narrowedTest(ir, optimised)
	if !mayDefine(optimised, isNarrowed) {
		return edited, nil
	}
	plain, err := j.unoptimised(flags, edited)
	if err != nil {
		return nil, err
	}
	outline, err := llvmir.ParseOutline(j.Name+" (as LLVM IR)", plain)
	if err != nil {
		return nil, err
	}
	narrowed := slices.DeleteFunc(slices.Clone(outline.Functions), func(g *llvmir.Global) bool {
		hasNoSymbol := g.Linkage == "available_externally" && g.Attrs.Has("alwaysinline")
		return !outline.Defines(g) || hasNoSymbol || !isNarrowed(llvmir.Definition{Name: g.Name, AllocSize: g.Attrs.Has("allocsize")})
	})
	if len(narrowed) == 0 {
		return edited, nil
	}
	// c2m gives no storage to a variable whose name begins with "llvm.".
	pinned := outline.Pin(narrowed, c2m.KeepCall, "llvm.aegis.pinned")
	if j.Inner == nil || j.Inner.IsModule || len(j.Inner.Pools) == 0 {
		return pinned, nil
	}
	return marking.MarkPools(j.Inner, j.Name, pinned)
}
