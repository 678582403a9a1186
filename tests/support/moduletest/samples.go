package moduletest

import (
	"encoding/binary"
	"strings"

	"aegis/toolchain/mswasm"
)

// Sample returns a small module that uses every section.
func Sample() *Builder {
	b := New()
	b.Import("puts", "puts", "handle -> i32")
	b.Builtin("frame", "stack 16 8 buffer", "-> handle")
	b.Builtin("copy", "memory.copy 1 1 plain", "handle handle i64 ->")
	b.Builtin("wide", "convert_s", "i64 -> i128")
	b.Builtin("put", "store 16 8 plain", "handle i128 ->")
	b.Builtin("indirect", "call", "handle i32 -> i32")
	b.Func("pick", "i32 -> i32", "block; block; local.get 0; br_table 0 1 1; end; i32.const -7; return; end; local.get 0; i32.const 3; i32.div_s")
	b.Func("start", "->", "").Attrs = []mswasm.Attr{{Name: "cold"}}
	b.Data("text", 8, mswasm.Chunk{Bytes: "hello", Symbol: mswasm.NoSymbol}).ReadOnly = true
	b.Data("table", 16, mswasm.Chunk{Offset: 8, Symbol: b.Symbol("pick", mswasm.Code)})
	b.Address("outside", mswasm.Data)
	b.PhysicalMemory()
	b.Func("run", "handle i64 -> i32 | handle f64", `
		call frame; local.tee 2; global.get text; i64.const 6; call copy
		loop; local.get 0; local.get 1; handle.add; local.get 3; f64.sqrt; f64.store 8
		  local.get 1; i64.const 8; i64.sub; local.tee 1; i64.eqz; br_if 0; end
		local.get 1; new_segment; i64.const 16; handle.setbounds; local.get 1; call wide; call put
		local.get 2; call puts; if i32; global.get table; handle.load 8; i32.const 1; call indirect; else; global.get outside; i32.load8_s; end`)
	m := b.Module
	m.Hooks = []mswasm.Hook{{Symbol: b.Symbol("start", mswasm.Code), Priority: 200}}
	m.Exports = []mswasm.Export{{Name: "run", Index: len(m.Funcs) - 1}}
	m.Positions = []mswasm.Position{{}, {File: "sample.c", Function: "run", Line: 3}}
	m.Symbols[1].Pos = 1
	return b
}

func sized(parts ...string) string {
	body := strings.Join(parts, "")
	return string(binary.AppendUvarint(nil, uint64(len(body)))) + body
}

// Published returns a module in the dialect of the original compiler. Through its table it calls a
// function that writes length bytes from a 3-byte buffer, which its data points to, and then it exits with status 7.
func Published(length byte) []byte {
	const (
		i32, handle = "\x7f", "\x6e"
		memory      = "\x23\x01" // global.get 1
		vector      = memory + "\x41\x10\xf9"
	)
	wasi := sized("wasi_snapshot_preview1")
	write := "\x00" + // no locals
		vector + "\xf7\x03\x00" + memory + "\x28\x02\x08" + "\x3b\x01\x00" + // the buffer gets "ok"
		vector + "\x20\x00\x36\x02\x08" + // the length
		"\x41\x01" + vector + "\x41\x01" + memory + "\x10\x00\x1a\x0b"
	start := "\x00\x41" + string([]byte{length}) + "\x41\x01\x11\x01\x00" +
		"\x41\x08\xf4\x41\x09\xf9\x41\x7e\xf9\xff\x10\x01\x0b" // the offset of new_segment(8) + 9 - 2
	return []byte("\x00asm\x01\x00\x00\x00" +
		"\x01" + sized("\x03", "\x60\x04", i32, handle, i32, handle, "\x01", i32, "\x60\x01", i32, "\x00", "\x60\x00\x00") +
		"\x02" + sized("\x02", wasi, sized("fd_write"), "\x00\x00", wasi, sized("proc_exit"), "\x00\x01") +
		"\x03" + sized("\x02\x01\x02") +
		"\x04" + sized("\x01\x70\x01\x02\x02") +
		"\x05" + sized("\x01\x00\x01") +
		"\x06" + sized("\x02", handle, "\x01\xfb\x0b", handle, "\x01\xfb\x0b") +
		"\x07" + sized("\x02", sized("memory"), "\x02\x00", sized("_start"), "\x00\x03") +
		"\x09" + sized("\x01\x00\x41\x01\x0b\x01\x02") +
		"\x0a" + sized("\x02", sized(write), sized(start)) +
		"\x0b" + sized("\x01\x00\x41\x08\x0b", "\x02\x08\x03", sized("ok\x00\x00\x00\x00\x00\x00ignored!")))
}
