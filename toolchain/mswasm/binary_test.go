package mswasm_test

import (
	"bytes"
	"encoding/binary"
	"io"
	"runtime"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"aegis/tests/support/moduletest"
	"aegis/toolchain/mswasm"
)

func load(data []byte) (*mswasm.Module, error) {
	m, err := mswasm.Decode(data)
	if err != nil {
		return nil, err
	}
	return m, mswasm.Validate(m)
}

func wantError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got the error %v, want one with %q", err, want)
	}
}

func TestRoundTrip(t *testing.T) {
	b := moduletest.Sample()
	b.Variable("count", "i64.const -9223372036854775808")
	want := b.Build()
	want.Funcs[len(want.Funcs)-1].Code[2].Pos = 1
	got, err := load(mswasm.Encode(want))
	if err != nil {
		t.Fatal(err)
	}
	if diff := cmp.Diff(want, got, cmpopts.EquateEmpty()); diff != "" {
		t.Error(diff)
	}
}

func section(id byte, body string) string {
	return string(binary.AppendUvarint([]byte{id}, uint64(len(body)))) + body
}

const magic = "\x00asm\x01\x00\x00\x00"

var start = magic + section(0, "\x0caegis.target\x01\x00\x40\x00")

// withBody is a module of one function without parameters.
func withBody(body string) string {
	return start + section(1, "\x01\x60\x00\x00") + section(3, "\x01\x00") + section(10, "\x01"+section(0, body)[1:])
}

func TestDecodeRejects(t *testing.T) {
	for _, c := range []struct{ data, want string }{
		{"", "byte 0: not an MSWASM module"},
		{"\x00asm\x02\x00\x00\x00", "byte 0: not an MSWASM module"},
		{magic, "neither an aegis.target section nor a function _start"},
		{magic + section(0, "\x0caegis.target\x03"), "format version 3; this release reads versions 1 to 2"},
		{start + "\x01\x05\x00", "5 bytes declared, 1 left"},
		{start + section(5, "\x01\x00\x01"), "section 5 is not supported"},
		{start + section(3, "\x00") + section(1, "\x00"), "section type is repeated or out of order"},
		{start + section(1, "\x00\x00"), "in section type: 1 bytes are left over"},
		{start + section(1, "\x01\x61\x00\x00"), "found byte 0x61, expected a function type"},
		{start + section(1, "\x01\x60\x01\x70\x00"), "unknown value type 0x70"},
		{start + section(1, "\x80"), "a number is cut short or too large"},
		{start + section(3, "\x01\x00"), "type 0 does not exist"},
		{start + section(2, "\x01\x00\x00\x02\x00"), "not kind 2"},
		{start + section(6, "\x01\x7f\x02\x41\x00\x0b"), "found 2, expected 0 or 1"},
		{start + section(10, "\x01\x02\x00\x0b"), "1 entries, expected 0"},
		{withBody("\x00\x11\x00\x00\x0b"), "unknown opcode 0x11"},
		{withBody("\x00\xfc\x07\x0b"), "unknown opcode 0xfc07"},
		{withBody("\x00\x02\x00\x0b\x0b"), "unknown block type 0x00"},
		{withBody("\x00\x41\x80\x80\x80\x80\x80\x00\x0b"), "a constant is longer than 32 bits"},
		{withBody("\x00\x0b") + section(0, "\x0baegis.lines\x01\x00\x00\x01\x02\x00"), "a run of 2 instructions, with 1 left"},
		{magic + section(9, "\x01\x00\x41\x00\x0b\x01\x05"), "function 5 does not exist"},
		{magic + section(11, "\x01\x00\x41\x00\x0b\x01\x00\x00"), "the table of pointers has an odd length"},
		{magic + section(11, "\x01\x00\x41\x00\x0b\x02\x00\x01\x01x"), "lies outside its segment"},
	} {
		_, err := mswasm.Decode([]byte(c.data))
		wantError(t, err, c.want)
	}
}

// A module that claims more than a limit must be refused before memory is set aside for the claim.
func TestLimitsAreRefusedCheaply(t *testing.T) {
	const huge = "\xff\xff\xff\xff\x07"
	for _, c := range []struct{ data, want string }{
		{withBody("\x01" + huge + "\x7f\x0b"), "too many locals"},
		{start + section(1, huge), "a list of 2147483647 entries cannot fit"},
		{withBody("\x00\x0e" + huge), "a list of 2147483647 entries cannot fit"},
		{start + section(2, "\x01"+huge), "2147483647 bytes wanted"},
		{start + section(1, "\x01\x60\x81\x40"+strings.Repeat("\x7f", 8193)+"\x00"), "more than 8192 parameters"},
		{magic + section(5, "\x01\x00"+huge), "2147483647 pages; the limit is 4096"},
		{magic + section(4, "\x01\x70\x00"+huge), "2147483647 elements; the limit is 1048576"},
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := mswasm.Decode([]byte(c.data))
		runtime.ReadMemStats(&after)
		if wantError(t, err, c.want); after.TotalAlloc-before.TotalAlloc > 1<<20 {
			t.Errorf("refusing %q took %d bytes", c.want, after.TotalAlloc-before.TotalAlloc)
		}
	}
}

func TestUnknownCustomSectionIsSkipped(t *testing.T) {
	if _, err := load(append(moduletest.Sample().Encode(), section(0, "\x04nameanything")...)); err != nil {
		t.Error(err)
	}
}

func TestEveryTruncationIsRefusedOrWhole(t *testing.T) {
	data, accepted := moduletest.Sample().Encode(), 0
	for n := range data {
		if _, err := load(data[:n]); err == nil {
			accepted++
		}
	}
	// After the target alone, the types, and the signatures: what follows those is optional.
	if accepted != 3 {
		t.Errorf("%d truncations were accepted, want 3", accepted)
	}
}

func TestPublishedDialectIsRewritten(t *testing.T) {
	m, err := load(moduletest.Published(2))
	if err != nil {
		t.Fatal(err)
	}
	var text strings.Builder
	if err := mswasm.Print(&text, m); err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{`(@target "" 64)`, `(import "env" "__wasi_fd_write")`, `(at 16 $buffer0 0)`, `(at 8 $func2 0)`,
		"i64.extend_i32_s\n    handle.add", "handle.get_offset\n    i32.wrap_i64", `(export "main"`, "(mut handle) (handle.null)"} {
		if !strings.Contains(text.String(), want) {
			t.Errorf("the text lacks %q:\n%s", want, &text)
		}
	}
}

// FuzzDecode asks that no input makes the decoder, validator or printer panic, and that a valid
// module is still valid, and encodes to the same bytes, after a round trip.
func FuzzDecode(f *testing.F) {
	for _, seed := range moduletest.Seeds() {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		m, err := load(data)
		if err != nil {
			return
		}
		if err := mswasm.Print(io.Discard, m); err != nil {
			t.Fatal(err)
		}
		encoded := mswasm.Encode(m)
		again, err := load(encoded)
		if err != nil || !bytes.Equal(mswasm.Encode(again), encoded) {
			t.Fatalf("the module changed in a round trip: %v", err)
		}
	})
}
