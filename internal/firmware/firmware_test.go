package firmware

import (
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

func TestIsBare(t *testing.T) {
	for triple, want := range map[string]bool{
		"thumbv7m-unknown-none-eabi": true, "riscv32-unknown-unknown-elf": true, "riscv64-unknown-unknown": true,
		"armv7-unknown-linux-gnueabihf": false, "riscv64-unknown-linux-gnu": false, "x86_64-pc-linux-gnu": false, "": false,
	} {
		if IsBare(triple) != want {
			t.Errorf("IsBare(%q) is not %v", triple, want)
		}
	}
}

func object(triple string, o Options) string {
	before, after := RecordText(Record{Triple: triple, Options: o})
	return "\x7fELF\x00" + before + "machine" + after + "\x00"
}

func TestMerge(t *testing.T) {
	uart, timer := Window{"uart \"0\"\n", 0x4000, 16, false}, Window{"timer", 0x1000, 8, true}
	first := object("thumbv7m", Options{Compact: true, Windows: []Window{uart, timer}})
	got, err := Merge(FindRecords([]byte(first + first + object("thumbv6m", Options{Windows: []Window{uart}}))))
	want := Record{ParameterBits: map[string][]int{}, Triple: "thumbv6m", Machine: "machine", Options: Options{Windows: []Window{timer, uart}}}
	if diff := cmp.Diff(want, got); diff != "" || err != nil {
		t.Errorf("%v\n%s", err, diff)
	}
	for other, want := range map[string]string{
		object("thumbv7m", Options{Windows: []Window{{"wide", 0x4000, 32, false}}}): "overlap",
		`{"AegisFirmware":2}`:            "version 2",
		`{"AegisFirmware":1,"Triple":1}`: "damaged",
	} {
		if _, err := Merge(FindRecords([]byte(first + other))); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
