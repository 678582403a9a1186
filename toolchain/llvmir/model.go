// Package llvmir reads the textual LLVM IR that clang emits for C.
//
// It keeps what translation needs: types with their layout, globals, function bodies,
// attributes and source lines. Of other metadata it keeps the kinds, as Terms.
package llvmir

import (
	"math/big"
	"slices"
)

// Module is one translation unit. Every reference in it is resolved.
type Module struct {
	Source    string // source_filename
	Triple    string
	Version   int // of the clang that wrote it, the major number; 0 when unknown
	Layout    *Layout
	Asm       string           // file-scope assembly, one line per "module asm"
	Flags     map[string]int64 // integer module flags, such as "PIC Level" and "wchar_size"
	Variables []*Global
	Functions []*Global // definitions and declarations
	Aliases   []*Global // aliases and ifuncs
	Libraries []string  // those that "#pragma comment(lib)" asks for
	Terms     []Term
}

// TypeKind classifies a Type.
type TypeKind uint8

// The kinds of type.
const (
	Void TypeKind = iota
	Int
	Half
	BFloat
	Float
	Double
	X86FP80
	FP128
	Pointer
	Vector
	Array
	Struct
	Func
	Label
	Metadata
	Exotic // readable but not translatable: token, x86_mmx, scalable vectors, ...
)

// Type is an IR type. Types are interned, so equal types are the same pointer.
type Type struct {
	Kind      TypeKind
	Bits      int     // Int
	Len       int64   // Vector, Array
	Elem      *Type   // Vector, Array; the result of a Func
	Fields    []*Type // Struct; the parameters of a Func
	Packed    bool    // Struct
	Opaque    bool    // Struct with no body
	Variadic  bool    // Func
	AddrSpace int     // Pointer
	Name      string  // named Struct, Exotic

	id    int // distinguishes the types of one module
	depth int // how deeply other types nest inside
}

// Attrs is a set of attributes with groups (#0) expanded. String attributes appear without
// their quotes. A value is the text after "=", or inside the parentheses, or after "align",
// and "" when there is none. A nil Attrs is empty. Equal sets share one map: do not modify it.
type Attrs map[string]string

// Has reports whether the attribute is present.
func (a Attrs) Has(name string) bool { _, ok := a[name]; return ok }

// ParamAttrs describes one parameter, argument or result.
type ParamAttrs struct {
	Attrs Attrs
	Type  *Type // the operand of byval, sret or elementtype
}

// Pos is a source position. Line counts from 1, and is 0 when unknown.
type Pos struct {
	File      string // as the compiler was given it
	Line      int
	Function  string // the source function, which after inlining is not the IR function
	ScopeLine int    // the line where the innermost enclosing scope begins
	InlinedAt *Pos
}

// Value is an operand: *Const, *Global, *Param, *Instr or *InlineAsm.
type Value interface{ Type() *Type }

// GlobalKind classifies a Global.
type GlobalKind uint8

// The kinds of global.
const (
	Variable GlobalKind = iota
	Function
	Alias
	IFunc
)

// Global is a variable, function, alias or ifunc. As a Value it is its own address.
type Global struct {
	Kind        GlobalKind
	Name        string // unescaped and without "@"; a number for unnamed globals
	Ty          *Type  // the pointer type
	ValueType   *Type  // what it holds; a Func type for functions
	Linkage     string // "" for external and "external" alike; otherwise as written
	Visibility  string // "", "hidden" or "protected"
	DSOLocal    bool
	UnnamedAddr bool   // unnamed_addr, not local_unnamed_addr
	TLS         string // "", "generaldynamic", "localdynamic", "initialexec" or "localexec"
	Constant    bool
	Section     string
	Comdat      bool
	CodeModel   string
	Numbers     map[string][]int64 // the attachments that are tuples of integers, by kind
	Align       int64              // 0 when not stated
	Attrs       Attrs              // function attributes, or a variable's attribute group
	Pos         Pos                // the definition, when debug information gives it
	Init        Value              // a variable's initialiser (nil if only declared), an aliasee or a resolver

	CallConv string // "" for the C convention; otherwise as written, such as "fastcc"
	Result   ParamAttrs
	Params   []*Param
	Blocks   []*Block // nil for a declaration; Blocks[0] is the entry
}

// Param is a function's parameter.
type Param struct {
	ParamAttrs ParamAttrs
	Name       string
	Ty         *Type
	Index      int
}

// Block is a basic block. Its last instruction is its only terminator.
type Block struct {
	Name   string
	Index  int // in Global.Blocks
	Instrs []*Instr
}

// Instr is an instruction. Args holds its operands in the order in which they are written, except:
//
//	call, invoke, callbr   Args are the arguments; the callee is Callee
//	br                     Args is empty or {condition}; Targets is {dest} or {true, false}
//	switch                 Args is {value, case...}; Targets is {default, dest...}
//	indirectbr             Args is {address}
//	invoke                 Targets is {normal, unwind}
//	callbr                 Targets is {fallthrough, indirect...}
//	phi                    Args[i] arrives from Targets[i]
//	alloca                 Args is empty or {count}
//	landingpad             Args are its clauses; "cleanup" is in Flags
//
// Debug records and calls of llvm.dbg.* are dropped.
type Instr struct {
	Op      string // the mnemonic; "tail call" is Op "call" with the flag "tail"
	Name    string // the result's name without "%"; "" when there is no result
	Ty      *Type  // the result's type; Void when there is none
	ID      int    // counts from 0 through the function's instructions
	Args    []Value
	Targets []*Block
	Flags   []string // nsw, inbounds, volatile, atomic, weak, fast, musttail, ...; and "!nontemporal" for that metadata
	Pred    string   // the predicate of icmp and fcmp; the operation of atomicrmw
	Elem    *Type    // alloca's type; getelementptr's source type; a call's Func type
	Align   int64    // 0 when not stated
	Indices []int64  // extractvalue, insertvalue
	Orders  []string // atomic orderings; cmpxchg has two
	Scope   string   // syncscope
	Weights []uint32 // branch_weights, parallel to Targets; nil when absent
	Pos     *Pos     // nil when it has no location; shared between instructions
	Call    *Call    // call, invoke, callbr
}

// HasFlag reports whether the instruction carries the flag.
func (i *Instr) HasFlag(flag string) bool { return slices.Contains(i.Flags, flag) }

// Call holds what only calls have.
type Call struct {
	Callee   Value
	CallConv string
	Attrs    Attrs // of the call site alone
	Result   ParamAttrs
	Args     []ParamAttrs // parallel to Instr.Args
	Bundles  map[string][]Value
}

// InlineAsm is the callee of an inline assembly statement.
type InlineAsm struct {
	Ty          *Type // the pointer type
	Text        string
	Constraints string
	SideEffect  bool
	AlignStack  bool
	Intel       bool
}

// ConstKind classifies a Const.
type ConstKind uint8

// The kinds of constant.
const (
	ConstInt       ConstKind = iota // Bits, in [0, 2^width)
	ConstFloat                      // Bits holds the encoding in the type's own format
	ConstZero                       // null, zeroinitializer, none
	ConstUndef                      // undef, poison
	ConstBytes                      // c"..."
	ConstAggregate                  // struct, array or vector; a splat is expanded
	ConstExpr                       // Expr, laid out as the instruction would be
	ConstBlock                      // blockaddress
	ConstMetadata                   // a metadata argument; Bytes holds a string, or a node's only string
)

// Const is a constant. Equal scalars may be one shared Const. dso_local_equivalent and no_cfi read as their operand.
type Const struct {
	Kind   ConstKind
	Ty     *Type
	Bits   *big.Int
	Bytes  []byte
	Elems  []Value
	IsNode bool // the string of a ConstMetadata stands in a node
	Expr   *Instr
	Block  *Block
}

// Type returns the type of the value.
func (g *Global) Type() *Type { return g.Ty }

// Type returns the type of the value.
func (p *Param) Type() *Type { return p.Ty }

// Type returns the type of the value.
func (i *Instr) Type() *Type { return i.Ty }

// Type returns the type of the value.
func (a *InlineAsm) Type() *Type { return a.Ty }

// Type returns the type of the value.
func (c *Const) Type() *Type { return c.Ty }
