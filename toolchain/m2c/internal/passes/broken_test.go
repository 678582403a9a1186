package passes

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"aegis/toolchain/m2c/internal/checker"
	"aegis/toolchain/m2c/internal/ssa"
	"aegis/toolchain/mswasm"
)

// A fault does to one function what a mistake in a pass might.
type fault struct {
	pass, function string
	want           string // in the checker's refusal
	commit         func(f victim)
	module         string // if not the pass's own example
}

type victim struct{ *ssa.Func }

// nth returns a value with that operation, counting from 0.
func (f victim) nth(op ssa.Op, n int) (found *ssa.Value) {
	f.Each(func(v *ssa.Value) {
		if v.Op == op {
			if n--; n == -1 {
				found = v
			}
		}
	})
	return found
}

func (f victim) first(op ssa.Op) *ssa.Value { return f.nth(op, 0) }

func (f victim) number(like *ssa.Value, n uint64) *ssa.Value { return f.Constant(like.Type, n) }

// sink moves a value to the end of a block.
func (f victim) sink(v *ssa.Value, b *ssa.Block) {
	moved := f.Insert(ssa.End(b), v.Op, v.Type, v.Args...)
	moved.Accesses, moved.Bounds = v.Accesses, v.Bounds
	f.Replace(v, moved)
}

// measure has an extent supply a check.
func (f victim) measure(check *ssa.Value) {
	check.Supply(0, f.Insert(ssa.Before(check), ssa.Extent, mswasm.Handle, check.Args[0].Root, f.Null()))
}

const (
	unproved  = "its witness does not prove the access"
	absent    = "is not there on every path"
	elsewhere = "its test is for other addresses"
	uncounted = "its test is not for every pass"
	stray     = "does not show that a stray is recorded"
	untold    = "the runtime is not told"
	freed     = "may have been freed since"
)

const readOnlyWindow = `triple riscv64-unknown-unknown-elf
read-only 4096 256
func both: handle -> i32
	local.get 0; i32.load; local.get 0; i32.const 0; i32.store
	global.get physical; i64.const 4096; handle.add; i32.const 0; i32.store
`

const awaitingLoop = `safety temporal
builtin flag: load 4 4 acquire: handle -> i32
data ready 4
func await: handle ->
	loop; local.get 0; i32.load; drop; global.get ready; call flag; br_if 0; end
`

const acrossCall = `safety temporal
import unknown: ->
func freed: handle -> i32 | handle
	local.get 0; handle.load; local.tee 1; i32.load; call unknown; local.get 1; i32.load; i32.add
`

const gap = `func gap: handle ->
	local.get 0; i32.load; local.get 0; i32.load 8; drop; drop; loop; end; local.get 0; i32.const 0; i32.store 4
`

const narrowed = `builtin address: address: handle -> i64
func narrowed: handle -> i32
	local.get 0; i64.const 4; handle.setbounds; i32.load
func number: handle -> i64
	local.get 0; call address; i64.const 1; i64.add
`

var faults = []fault{
	{"sealed-checks", "twice", "no check of its own", func(f victim) { f.Replace(f.nth(ssa.Check, 1), f.first(ssa.Check)) }, ""},
	{"sealed-checks", "twice", "no check of its own", func(f victim) { f.nth(ssa.Check, 1).Accesses[0].Write = false }, ""},
	{"sealed-checks", "twice", "no check of its own", func(f victim) { f.Replace(f.first(ssa.Check), f.Proof(ssa.SelfChecking)) }, ""},

	{"roots", "moved", "it drops the bounds of an input", func(f victim) { f.first(ssa.Select).Thin = true }, ""},
	{"roots", "moved", "a root that not all its inputs have", func(f victim) { f.first(ssa.Select).Root = f.first(ssa.Load) }, ""},
	{"roots", "loaded", "another root than what it adds to", func(f victim) { f.first(ssa.HandleAdd).Root = f.first(ssa.HandleAdd) }, ""},
	{"roots", "number", "revealed untested", func(f victim) { f.first(ssa.Address).Escapes = false }, narrowed},
	{"frees", "calls_rash", "it may free", func(f victim) { f.NeverFrees = true }, ""},
	{"copy-loops", "sum", absent, func(f victim) { f.first(ssa.Return).Args[0] = f.first(ssa.Load) }, ""},
	{"copy-loops", "sum", "the dominator tree is wrong", func(f victim) {
		exit := f.first(ssa.Load).Block.Succs[1]
		f.Graph.Idom[exit.ID] = f.first(ssa.Load).Block.ID
	}, ""},
	{"scans", "length", "the bounds of another pointer", func(f victim) { f.first(ssa.Skip).Supply(0, f.Params[1]) }, ""},

	{"checks", "all", "it has no witness", func(f victim) { f.first(ssa.Copy).Witnesses = f.first(ssa.Copy).Witnesses[:1] }, ""},
	{"checks", "all", unproved, func(f victim) { f.first(ssa.Check).Accesses[0].Size-- }, ""},
	{"checks", "all", unproved, func(f victim) { f.first(ssa.Check).Accesses[0].Offset++ }, ""},
	{"checks", "all", unproved, func(f victim) { f.first(ssa.CheckRange).Args[1] = f.number(f.Params[2], 1) }, ""},
	{"checks", "all", unproved, func(f victim) { f.first(ssa.Load).Witnesses[0] = f.Proof(ssa.Exempt) }, ""},
	{"checks", "all", stray, func(f victim) { f.Replace(f.first(ssa.Leave), f.Proof(ssa.Unchanged)) }, ""},
	{"checks", "all", stray, func(f victim) { f.first(ssa.LeaveTo).Op = ssa.Leave }, ""},
	{"checks", "all", stray, func(f victim) { f.Replace(f.first(ssa.NoteStore), f.Proof(ssa.Unchanged)) }, ""},
	{"checks", "all", "nothing is known of what it does", func(f victim) { f.first(ssa.Copy).Op = 0 }, ""},
	{"in-bounds", "wider", unproved, func(f victim) { f.Replace(f.first(ssa.Check), f.Proof(ssa.InBounds)) }, ""},
	{"in-bounds", "both", unproved, func(f victim) { f.Replace(f.nth(ssa.Check, 2), f.Proof(ssa.InBounds)) }, readOnlyWindow},

	{"dominated", "between", unproved, func(f victim) { f.Replace(f.nth(ssa.Check, 2), f.nth(ssa.Check, 1)) }, ""},
	{"dominated", "one_path", absent, func(f victim) { f.Replace(f.nth(ssa.Check, 1), f.first(ssa.Check)) }, ""},
	{"dominated", "after_call", unproved, func(f victim) { f.Replace(f.nth(ssa.Check, 1), f.first(ssa.Check)) }, ""},
	{"dominated", "both", unproved, func(f victim) { f.Replace(f.nth(ssa.Check, 1), f.first(ssa.Check)) }, readOnlyWindow},

	{"range-tests", "sum", elsewhere, func(f victim) { f.first(ssa.RangeTest).Accesses[0].Size-- }, ""},
	{"range-tests", "sum", elsewhere, func(f victim) { f.first(ssa.RangeTest).Accesses[0].Offset++ }, ""},
	{"range-tests", "sum", elsewhere, func(f victim) { f.first(ssa.RangeTest).Args[1] = f.number(f.Params[1], 1) }, ""},
	{"range-tests", "sum", "it also happens on the last pass", func(f victim) { f.first(ssa.RangeTest).Imm = 1 }, ""},
	{"range-tests", "sum", uncounted, func(f victim) { f.first(ssa.RangeTest).Args[2] = f.Params[1] }, ""},
	{"range-tests", "sum", uncounted, func(f victim) { f.first(ssa.LastPass).Args[0] = f.number(f.Params[1], 2) }, ""},
	{"range-tests", "sum", uncounted, func(f victim) { f.first(ssa.LastPass).Imm = ssa.WhileDifferent }, ""},
	{"range-tests", "sum", uncounted, func(f victim) { f.first(ssa.LastPass).Stay.Succ = 1 }, ""},
	{"range-tests", "sum", uncounted, func(f victim) { f.nth(ssa.LtU, 1).Op = ssa.LeU }, ""},
	{"range-tests", "sum", "although its test failed", func(f victim) { f.Blocks[0].Control = f.Constant(mswasm.I32, 1) }, ""},
	{"range-tests", "sum", "although its test failed", func(f victim) {
		check := f.first(ssa.Check)
		check.Op, check.Witnesses = ssa.Covered, []*ssa.Value{f.first(ssa.RangeTest)}
	}, ""},
	{"range-tests", "narrow", uncounted, func(f victim) { f.nth(ssa.GeS, 1).Op = ssa.GeU }, ""},
	{"range-tests", "narrow", elsewhere, func(f victim) { f.nth(ssa.ConvertS, 1).Witnesses = nil }, ""},
	{"range-tests", "narrow", elsewhere, func(f victim) { f.first(ssa.WrapTest).Accesses[0].Offset = 0 }, ""},
	{"range-tests", "narrow", "although its test failed", func(f victim) { f.first(ssa.And).Op = ssa.Or }, ""},
	{"range-tests", "await", "may be freed after its range test", func(f victim) {
		load := f.first(ssa.Load)
		f.CopyLoops([][]*ssa.Block{{load.Block}})
		covered := f.nth(ssa.Check, 1)
		f.nth(ssa.Load, 2).Witnesses = []*ssa.Value{covered}
		zero, guard := f.Constant(f.Word, 0), f.Blocks[0]
		guard.Control = f.Insert(ssa.End(guard), ssa.RangeTest, mswasm.I32, f.Compute(ssa.Address, f.Word, f.Params[0]), zero, zero, f.Params[0])
		guard.Control.Accesses, covered.Op, covered.Witnesses = covered.Accesses, ssa.Covered, []*ssa.Value{guard.Control}
		findRoots(f.Func)
	}, awaitingLoop},

	{"merge", "neighbours", unproved, func(f victim) { f.first(ssa.Check).Accesses = f.first(ssa.Check).Accesses[:1] }, ""},
	{"merge", "apart", unproved, func(f victim) { f.Replace(f.nth(ssa.Check, 1), f.first(ssa.Check)) }, ""},
	{"merge", "gap", unproved, func(f victim) { f.Replace(f.nth(ssa.Check, 1), f.first(ssa.Check)) }, gap},
	{"extents", "far", "an extent cannot decide it", func(f victim) { f.measure(f.nth(ssa.Check, 1)) }, ""},
	{"extents", "far", "an extent cannot decide it", func(f victim) { f.measure(f.first(ssa.LeaveTo)) }, ""},
	{"extents", "near", "it replaces bounds that are exact", func(f victim) { f.measure(f.first(ssa.Check)) }, ""},
	{"descriptors", "fields", "a descriptor cannot check it", func(f victim) { f.nth(ssa.Check, 4).Supply(0, f.first(ssa.Descriptor)) }, ""},

	{"demand", "second", "bounds that nothing computes", func(f victim) { f.Params[1].HasBounds = false }, ""},
	{"demand", "second", "the callee returns no bounds", func(f victim) { f.ResultsWanted = false }, ""},
	{"demand", "read", "an operand lacks its bounds", func(f victim) { f.first(ssa.Call).Bounds = nil }, ""},
	{"demand", "read", "the bounds of another pointer", func(f victim) { f.first(ssa.Check).Supply(0, f.Params[1]) }, ""},
	{"lookups", "follow", "bounds that nothing computes", func(f victim) { f.Replace(f.first(ssa.Lookup), f.first(ssa.Load)) }, ""},
	{"lookups", "follow", absent, func(f victim) { f.sink(f.first(ssa.Lookup), f.Blocks[0].Succs[1]) }, ""},
	{"lookups", "narrowed", "it replaces bounds that are exact", func(f victim) {
		check := f.first(ssa.Check)
		check.Supply(0, f.Insert(ssa.Before(check), ssa.Lookup, ssa.None, check.Args[0], f.Null()))
	}, narrowed},
	{"slots", "either", "loaded from another slot", func(f victim) { f.first(ssa.Lookup).Args[1] = f.Null() }, ""},
	{"slots", "either", "loaded from another slot", func(f victim) { f.first(ssa.Lookup).Args[1] = f.Params[0] }, ""},
	{"slots", "copy", "loaded from another slot", func(f victim) { slices.Reverse(f.first(ssa.Select).Args[:2]) }, ""},
	{"caches", "calling", "its cache may be out of date", func(f victim) {
		lookup := f.first(ssa.Lookup)
		lookup.Args = append(lookup.Args, f.Insert(ssa.End(f.Blocks[0]), ssa.Cache, ssa.None))
	}, ""},
	{"renewals", "block", freed, func(f victim) { f.Replace(f.first(ssa.Renew), f.first(ssa.NewSegment)) }, ""},
	{"renewals", "freed", freed, func(f victim) { f.nth(ssa.Check, 2).Supply(0, f.first(ssa.Extent)) }, acrossCall},
	{"renewals", "given", freed, func(f victim) { f.Replace(f.first(ssa.Renew), f.Params[0]) }, ""},
	{"renewals", "block", "its stamp is not that of its bounds", func(f victim) {
		renewal := f.first(ssa.Renew)
		renewal.Args[1] = f.Insert(ssa.Before(renewal), ssa.Stamp, f.Word)
	}, ""},

	{"escapes", "two", untold, func(f victim) { f.first(ssa.Stack).Escapes = false }, ""},
	{"escapes", "keep", untold, func(f victim) { f.Params[0].Escapes = false }, ""},
	{"escapes", "two", "an escaping global is not listed", func(f victim) { clear(f.Module.Escaped) }, ""},
	{"sink-frame", "seldom", "before the frame is entered", func(f victim) { f.sink(f.first(ssa.EnterFrame), f.Blocks[0].Succs[0]) }, ""},
	{"move-locals", "seldom", "has not moved to the heap", func(f victim) { f.sink(f.first(ssa.MoveLocal), f.Blocks[0].Succs[1]) }, ""},
	{"dead-code", "publish", absent, func(f victim) {
		b := f.Blocks[0]
		b.Values = slices.DeleteFunc(b.Values, func(v *ssa.Value) bool { return v.Op == ssa.Check })
		f.Insert(ssa.End(b), ssa.Cache, ssa.None) // so that Commit numbers the values again
	}, ""},
}

// unverified gives, for each pass that no fault is tried in, why the checker has nothing to refuse.
var unverified = map[string]string{
	"provenance": "it writes what the module could have written, before any check is made",
	"windows":    "it writes what the module could have written, before any check is made",
	"rebase":     "it writes what the module could have written, before any check is made",
	"atomics":    "without it a stray is still recorded, by its value",
	"align":      "an object that is not aligned is only slower to look up",
	"frequency":  "it only chooses among forms that decide alike",
}

func TestCheckerRefusesBrokenPasses(t *testing.T) {
	for _, p := range table {
		if slices.ContainsFunc(faults, func(f fault) bool { return f.pass == p.name }) == (unverified[p.name] != "") {
			t.Errorf("%s needs either a fault or a reason for none", p.name)
		}
	}
	for i, c := range faults {
		t.Run(fmt.Sprint(c.pass, "/", i), func(t *testing.T) {
			if c.module == "" {
				c.module = string(example(t, c.pass).Files[0].Data)
			}
			if err := runBroken(t, c.module, "", c); err != nil {
				t.Fatalf("without the fault: %v", err)
			}
			if err := runBroken(t, c.module, c.pass, c); err == nil || !strings.Contains(err.Error(), c.want) {
				t.Errorf("got %v, want a refusal with %q", err, c.want)
			}
		})
	}
}

func runBroken(t *testing.T, text, after string, c fault) error {
	m := parseModule(t, text)
	Run(m, true, func(pass string) {
		for _, f := range written(m) {
			if pass == after && f.Symbol().Name == c.function {
				c.commit(victim{f})
				f.Commit()
			}
		}
	})
	return checker.Check(m)
}
