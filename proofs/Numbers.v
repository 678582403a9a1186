(** Wasm's integer operations. A number is kept unsigned, and [perform] reduces each result. *)
From Aegis Require Export Memory.

Definition bits t := match t with I32 | F32 => 32 | I64 | F64 => 64 end.
Definition as_signed t n := if 2 * n <? modulus t then n else n - modulus t.

Definition constant t n := Numeric [] t (fun _ => Some n).

Definition unary from to (f : Z -> Z) :=
  Numeric [from] to (fun ns => match ns with [a] => Some (f a) | _ => None end).

Definition binary from to (f : Z -> Z -> option Z) :=
  Numeric [from; from] to (fun ns => match ns with [b; a] => f a b | _ => None end).

Definition eqz t := unary t I32 (fun a => Z.b2z (a =? 0)).
Definition sub t := binary t t (fun a b => Some (a - b)).

Fixpoint ones n := match n with xH => 1 | xO n => ones n | xI n => 1 + ones n end.
Fixpoint low_zeros n := match n with xO n => 1 + low_zeros n | _ => 0 end.

(** The three tables are in the order of the opcodes. *)

Definition comparisons t :=
  let test (f : Z -> Z -> bool) := binary t I32 (fun a b => Some (Z.b2z (f a b))) in
  let both (f : Z -> Z -> bool) := [test (fun a b => f (as_signed t a) (as_signed t b)); test f] in
  [eqz t; test Z.eqb; test (fun a b => negb (a =? b))] ++ both Z.ltb ++ both Z.gtb ++ both Z.leb ++ both Z.geb.

Definition arithmetic t :=
  let s := as_signed t in
  let count if_zero (f : positive -> Z) := unary t t (fun a => match a with Zpos a => f a | _ => if_zero end) in
  let total (f : Z -> Z -> Z) := binary t t (fun a b => Some (f a b)) in
  let divide (f : Z -> Z -> option Z) := binary t t (fun a b => if b =? 0 then None else f a b) in
  let shift (f : Z -> Z -> Z) := total (fun a b => f a (b mod bits t)) in
  let rotate a n := Z.shiftl a n + Z.shiftr a (bits t - n) in
  [ count (bits t) (fun a => bits t - Zpos (Pos.size a)); count (bits t) low_zeros; count 0 ones;
    total Z.add; sub t; total Z.mul;
    divide (fun a b => let q := Z.quot (s a) (s b) in if 2 * q <? modulus t then Some q else None);
    divide (fun a b => Some (a / b)); divide (fun a b => Some (Z.rem (s a) (s b))); divide (fun a b => Some (a mod b));
    total Z.land; total Z.lor; total Z.lxor;
    shift Z.shiftl; shift (fun a => Z.shiftr (s a)); shift Z.shiftr; shift rotate; shift (fun a n => rotate a (bits t - n)) ].

Definition extensions :=
  let extend t from := unary t t (fun a => extend_sign from (a mod 2 ^ from)) in
  [ unary F32 I32 id; unary F64 I64 id; unary I32 F32 id; unary I64 F64 id;
    extend I32 8; extend I32 16; extend I64 8; extend I64 16; extend I64 32 ].
