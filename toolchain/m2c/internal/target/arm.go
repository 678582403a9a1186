package target

var aarch64 = Arch{
	Name: "aarch64", prefixes: []string{"aarch64"}, Macro: "__aarch64__", Call: "bl",
	VaList: VaList{Counters: 8, Pointers: 3}, StructResult: Special, WideFloats: map[uint32]string{128: "long double"},
}

var arm = Arch{Name: "arm", prefixes: []string{"arm", "thumb"}, Macro: "__arm__", Call: "bl", VaList: VaList{Pointers: 1}}
