package target

var riscv = Arch{
	Name: "riscv", prefixes: []string{"riscv"}, Macro: "__riscv", Call: "call",
	VaList: VaList{Pointers: 1}, WideFloats: map[uint32]string{128: "long double"},
}
