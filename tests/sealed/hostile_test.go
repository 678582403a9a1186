// Package sealed tests the sealed level and delivered modules, through the built programs.
package sealed

import (
	_ "embed"
	"fmt"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"aegis/tests/support/difftest"
	"aegis/tests/support/moduletest"
	"aegis/toolchain/mswasm"
)

// In a trial, local 0 is a handle to 16 bytes, local 1 the address of a secret, and locals 2 and 3 are spare.
const (
	given    = "local.get 0;"
	atSecret = given + "local.get 1;" + given + "call address; i64.sub; handle.add;" // the given handle, moved there
	fresh    = "i64.const 16; new_segment; local.tee 2;"
	holding  = fresh + given + "handle.store;" // local 2 now holds the given handle
	reload   = "local.get 2; handle.load; i64.load 8;"

	outside  = "out-of-bounds"
	noHandle = "access through a pointer that is no handle"
)

// A trial must be stopped with a report that holds want. One whose name begins with "honest" must print want.
var trials = []struct{ name, code, want string }{
	{"honest_read", given + "i64.load 8", "11"},
	{"read_secret", atSecret + "i64.load", outside + " read"},
	{"write_secret", atSecret + "i64.const 0; i64.store; i64.const 0", outside + " write"},
	{"copy_secret", given + atSecret + "i64.const 8; call copy;" + given + "i64.load", outside + " read"},
	{"fill_secret", atSecret + "i32.const 0; i64.const 8; call fill; i64.const 0", outside + " write"},
	{"swap_secret", atSecret + "i64.const 0; call exchange", outside + " write"},
	{"straddle", given + "i64.load 9", outside + " read"},
	{"wrapped_offset", given + "i64.const -4; handle.add; i64.load", outside + " read"},
	{"wrapped_length", given + given + "i64.const 8; handle.add; i64.const -8; call copy; i64.const 0", outside + " read"},
	{"honest_wrap", given + "i64.const -8; handle.add; i64.load 16", "11"},
	{"null_plus", "handle.null; local.get 1; handle.add; i64.load", noHandle},
	{"physical_memory", "global.get physical; local.get 1; handle.add; i64.load", noHandle},

	{"honest_reload", holding + reload, "11"},
	{"honest_moved", holding + "local.get 2; i64.const 3; handle.add; local.tee 3; local.get 2; i64.const 8; call copy; local.get 3; handle.load; i64.load 8", "11"},
	{"forge_from_bytes", fresh + "local.get 1; i64.store; local.get 2; handle.load; i64.load", noHandle},
	{"overwrite_handle", holding + "local.get 2; local.get 1; i64.store;" + reload, noHandle},
	{"rewrite_one_byte", holding + "local.get 2; local.get 2; i32.load8_u 7; i32.store8 7;" + reload, noHandle},
	{"copy_as_integer", holding + "local.get 2; local.get 2; i64.load; i64.store 8; local.get 2; handle.load 8; i64.load", noHandle},
	{"copy_in_halves", holding + strings.Repeat("local.get 2; local.get 2; i64.const 4; call copy;", 2) + reload, noHandle},
	{"reused_slots", holding + "local.get 2; free_segment;" + fresh + given + "call address; i64.store;" + reload, noHandle},
	{"honest_zeroes", "i64.const 64; new_segment; i64.load 32; call frame; i64.load 32; i64.or", "0"},

	{"honest_slice", given + "i64.const 8; handle.add; i64.const 8; handle.setbounds; i64.load", "11"},
	{"widen", given + "i64.const -1; handle.setbounds; i64.load 16", outside + " read"},
	{"widen_again", given + "i64.const 8; handle.setbounds; i64.const 16; handle.setbounds; i64.load 8", outside + " read"},
	{"widen_in_memory", fresh + given + "i64.const 8; handle.setbounds; handle.store;" + reload, outside + " read"},
	{"slice_at_secret", atSecret + "i64.const 8; handle.setbounds; i64.load", noHandle},

	{"honest_free", fresh + "free_segment; handle.null; free_segment; i64.const 1", "1"},
	{"after_free", fresh + "free_segment; i64.const 16; new_segment; drop; local.get 2; i64.load", "use after free"},
	{"double_free", fresh + "free_segment; i64.const 16; new_segment; drop; local.get 2; free_segment; i64.const 0", "double free"},
	{"free_secret", atSecret + "free_segment; i64.const 0", "invalid free"},
	{"free_slice", fresh + "i64.const 8; handle.setbounds; free_segment; i64.const 0", "invalid free"},
	{"free_global", "global.get constant; free_segment; i64.const 0", "invalid free"},
	{"dead_frame", "call leak_frame; i64.load", "use after return"},
	{"restored_block", "call save; local.set 3; i64.const 8; call alloca; local.get 3; call restore; i64.load", "use after return"},
	{"honest_restore", "call frame; handle.null; call restore; i64.load", "0"},
	{"honest_kept_block", "global.get kept; i64.load 8", "11"},
	{"kept_block", "global.get kept; i64.load", "use after free"},
	{"kept_loan", "global.get kept; i64.load", "use after return"},

	{"honest_call", "global.get read_through;" + given + "call with_handle", "0"},
	{"confused_call", "global.get read_through; local.get 1; call with_number", "wrong signature"},
	{"confused_import", "local.get 1; call own_as_number", "wrong signature"},
	{"call_data", "global.get constant; i64.const 0; call with_number", "not to a function"},
	{"call_inside", "global.get read_through; i64.const 4; handle.add;" + given + "call with_handle", "not to a function"},
	{"call_address", "handle.null; global.get read_through; call address; handle.add;" + given + "call with_handle", "not to a function"},
	{"read_code", "global.get read_through; i64.load", outside + " read"},
	{"write_constant", "global.get constant; i64.const 0; i64.store; i64.const 0", "write to read-only data"},
	{"stray_initialiser", "global.get stray; handle.load; i64.load", outside + " read"},

	{"recursion", given + "local.get 1; call recursion;" + given + "i64.load; i64.div_u", "stack exhausted"},
	{"huge_alloca", "i64.const -1; call alloca; i64.load", "stack exhausted"},
	{"divide", "local.get 1;" + given + "i64.load; i64.div_u; drop; i64.const 0", "division by zero"},
	{"divide_overflow", "i64.const -9223372036854775808; i64.const -1; i64.div_s", "division by zero or overflow"},
	{"honest_remainder", "i64.const -9223372036854775808; i64.const -1; i64.rem_s", "0"},
	{"honest_wild_cast", given + "i64.const -1; f64.reinterpret_i64; call cast; handle.add; i64.load 8", "11"},
	{"honest_false_alignment", given + "i64.const 1; handle.add; local.tee 2; local.get 2; call aligned; i64.const 5", "5"},
	{"misaligned_atomic", given + "i64.const 1; handle.add; i64.const 0; call exchange", "misaligned atomic"},
	{"missing_argument", "global.get format; call printf; i64.extend_i32_u", outside + " read"},
	{"number_as_string", "global.get format; local.get 1; call printf_number; i64.extend_i32_u", noHandle},
	{"forged_stream", given + given + "call fputs; i64.extend_i32_u", "a stream that sealed code has not opened"},
	{"honest_name_of_runtime", "call __aegis_sealed_denied; i64.const 3", "3"},

	// Example 1 of the paper: whatever the callee does, the caller finds its value again or is stopped.
	{"honest_example", fresh + "i32.const 42; i32.store; call idle; local.get 2; i32.load; i32.const 42; i32.sub; i32.eqz; i64.extend_i32_u", "1"},
	{"example", fresh + "i32.const 42; i32.store; call sweep; local.get 2; i32.load; i32.const 42; i32.sub; i32.eqz; i64.extend_i32_u", outside + " write"},
}

// These are run by the keeper itself, with several calls.
var dialogues = []struct{ name, code, want string }{
	{name: "honest_round_trip", want: "11"},
	{name: "round_trip", want: "an out-of-bounds pointer leaves sealed code"},
	{name: "native_callback", want: "call of native code that the policy does not allow"},
}

func hostileModule() *moduletest.Builder {
	b := moduletest.New()
	for _, row := range [][3]string{
		{"address", "address", "handle -> i64"}, {"cast", "convert_s", "f64 -> i64"},
		{"copy", "memory.move 1 1 plain", "handle handle i64 ->"}, {"fill", "memory.fill 1 1 plain", "handle i32 i64 ->"},
		{"exchange", "atomic.rmw 8 8 seq_cst xchg", "handle i64 -> i64"},
		{"frame", "stack 64 8 frame", "-> handle"}, {"alloca", "alloca 8 block", "i64 -> handle"},
		{"save", "stack.save", "-> handle"}, {"restore", "stack.restore", "handle ->"},
		{"with_handle", "call", "handle handle -> i64"}, {"with_number", "call", "handle i64 -> i64"},
		{"load_aligned", "load 8 4096 volatile", "handle -> i32x2"}, {"store_aligned", "store 8 4096 volatile", "handle i32x2 ->"},
	} {
		b.Builtin(row[0], row[1], row[2])
	}
	for _, f := range []*mswasm.Func{b.Import("printf", "printf", "handle -> i32"), b.Import("printf_number", "printf", "handle i64 -> i32")} {
		f.Native.Variadic, f.Native.Fixed = true, 1
	}
	b.Import("fputs", "fputs", "handle handle -> i32")
	b.Import("own_as_number", "read_through", "i64 -> i64")
	b.PhysicalMemory()
	b.Variable("kept", "handle.null")
	b.Data("constant", 8).ReadOnly = true
	b.Data("format", 3, mswasm.Chunk{Bytes: "%s", Symbol: mswasm.NoSymbol})
	b.Data("stray", 8, mswasm.Chunk{Symbol: b.Symbol("format", mswasm.Data), Addend: 64})

	b.Func("remember", "handle ->", given+"global.set kept")
	b.Func("aim", "handle i64 -> handle", atSecret)
	b.Func("read_through", "handle -> i64", given+"i64.load")
	b.Address("read_through", mswasm.Code)
	b.Func("call_back", "handle -> i64", given+"i64.const 21; call with_number")
	b.Func("leak_frame", "-> handle", "call frame")
	b.Func("aligned", "handle handle ->", given+"local.get 1; call load_aligned; call store_aligned")
	b.Func("idle", "->", "")
	b.Func("sweep", "-> | handle", "i64.const 16; new_segment; local.set 0; loop;"+given+"i32.const 0; i32.store;"+
		given+"i64.const 4; handle.sub; local.set 0; br 0; end")
	b.Module.Symbols[b.Func("__aegis_sealed_denied", "->", "").Symbol].Linkage = mswasm.Internal
	for _, trial := range trials {
		b.Func(trial.name, "handle i64 -> i64 | handle handle", trial.code)
	}
	return b
}

func run(t *testing.T, dir string, command ...string) difftest.Result {
	t.Helper()
	return difftest.Run(t, dir, time.Minute, command...)
}

func wantStop(t *testing.T, what string, got difftest.Result, report string) {
	t.Helper()
	if got.Signal != syscall.SIGABRT || !strings.HasPrefix(got.Stderr, "aegis: ") || !strings.Contains(got.Stderr, report) {
		t.Errorf("%s: want a stop with %q, got %s", what, report, got)
	}
}

//go:embed testdata/keeper.c
var keeper string

func TestHostileModule(t *testing.T) {
	t.Parallel()
	dir, list := t.TempDir(), "-DTRIALS="
	for _, trial := range trials {
		list += fmt.Sprintf("X(%s)", trial.name)
	}
	difftest.Write(t, filepath.Join(dir, "keeper.c"), keeper)
	difftest.Write(t, filepath.Join(dir, "hostile.mswasm"), string(hostileModule().Encode()))
	difftest.MustCompile(t, dir, difftest.Host(t).Protected, "-O1", list, "keeper.c", "hostile.mswasm", "-o", "keeper")
	for _, trial := range append(dialogues, trials...) {
		for i, secret := range []string{"global", "heap", "stack"} {
			what, got := trial.name+" beside a "+secret+" secret", run(t, dir, "./keeper", trial.name, fmt.Sprint(i))
			if strings.HasPrefix(trial.name, "honest") {
				if got != (difftest.Result{Stdout: trial.want + "\n"}) {
					t.Errorf("%s: want %s, got %s", what, trial.want, got)
				}
				break
			}
			if wantStop(t, what, got, trial.want); got.Stdout != "" {
				t.Errorf("%s: the keeper printed %q", what, got.Stdout)
			}
		}
	}
}
