(** A core of MSWASM. Every list of values or types that stands for a stack has its top first. *)
From Coq Require Export List ZArith Bool Lia.
Export ListNotations.
Open Scope Z_scope.

Inductive number := I32 | I64 | F32 | F64.
Inductive type := Num (t : number) | Handle.
Coercion Num : number >-> type.
Record functype := Arrow { params : list type; results : list type }.

(** An operation works on its operands and on memory. *)
Inductive operation :=
  (** Any partial function from numbers to a number; [None] traps. So the theorems hold for all
      constants, arithmetic and conversions. Decode.v has those that the tests run. *)
| Numeric (operands : list number) (result : number) (f : list Z -> option Z)
| Load (t : number) (bytes : Z) (sign : bool) (delta : Z)
| Store (t : number) (bytes : Z) (delta : Z)
| HandleLoad (delta : Z) | HandleStore (delta : Z)
| NewSegment | FreeSegment
| HandleNull | HandleAdd | HandleSub | HandleEq | HandleLt | GetOffset | SetBounds
  (** Imports from the builtin module. *)
| Address | Move | Fill.

Inductive instr :=
| Do (op : operation)
| Unreachable | Nop | Drop | Select
| Block (yields : list type) (body : list instr)
| Loop (yields : list type) (body : list instr)
| If (yields : list type) (yes no : list instr)
| Br (depth : nat) | BrIf (depth : nat) | BrTable (depths : list nat) (default : nat)
| Return | Call (f : nat)
| LocalGet (x : nat) | LocalSet (x : nat) | LocalTee (x : nat)
| GlobalGet (x : nat) | GlobalSet (x : nat).

Record func := { signature : functype; variables : list type; body : list instr }.

Record globaltype := { mutable : bool; holds : type }.

(** How a global starts. [Storage] is a C global: a handle to a segment of its own. *)
Inductive initial := Constant (t : number) (n : Z) | Null | Storage (bytes : list Z) | Imported (x : nat).

(** Imports come first among the indices of functions and of globals. *)
Record module := {
  func_imports : list functype;
  global_imports : list globaltype;
  func_definitions : list func;
  global_definitions : list (bool * initial); (* whether it is mutable, and how it starts *)
  func_exports : list nat;
  global_exports : list nat;
  start : option nat }.

(** What a machine is free to choose: the width of a pointer, and where each segment lies.
    Segments may even be given the same address, as happens after one is freed. *)
Class Target := { wide : bool; place : nat -> Z }.

Definition modulus t := match t with I32 | F32 => 0x100000000 | I64 | F64 => 0x10000000000000000 end.
Definition word {T : Target} := if wide then I64 else I32.
Definition word_bytes {T : Target} := if wide then 8 else 4.
Definition wrap {T : Target} n := n mod modulus word.

(** Lists. *)

Fixpoint update {A} (l : list A) i x :=
  match l, i with
  | [], _ => []
  | _ :: l, O => x :: l
  | y :: l, S i => y :: update l i x
  end.

(** The elements at some indices, if they all exist. *)
Fixpoint pick {A} (l : list A) (indices : list nat) :=
  match indices with
  | [] => Some []
  | i :: rest => match nth_error l i, pick l rest with Some x, Some xs => Some (x :: xs) | _, _ => None end
  end.

Notation "'let?' x := a 'in' b" := (match a with Some x => b | None => None end)
  (at level 200, x pattern, right associativity).
