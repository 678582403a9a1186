(** From the flat opcodes of a function body to nested instructions. No theorem depends on this. *)
From Aegis Require Export Numbers.

(** [imm] is the index, offset, constant or block type. [depths] are a br_table's other labels. *)
Record raw := { opcode : Z; imm : Z; depths : list Z }.

Definition type_byte b :=
  match b with
  | 0x7F => Some (Num I32) | 0x7E => Some (Num I64) | 0x7D => Some (Num F32) | 0x7C => Some (Num F64)
  | 0x6E => Some Handle | _ => None
  end.

Section Decode.
Context {T : Target}.

(** Runs of consecutive opcodes. Arithmetic on floats is left out. *)
Definition operations n :=
  let narrow t bytes := [Load t bytes true n; Load t bytes false n] in
  [ (0x28, if n <? modulus word then
           [Load I32 4 false n; Load I64 8 false n; Load F32 4 false n; Load F64 8 false n]
           ++ narrow I32 1 ++ narrow I32 2 ++ narrow I64 1 ++ narrow I64 2 ++ narrow I64 4 ++
           [Store I32 4 n; Store I64 8 n; Store F32 4 n; Store F64 8 n;
            Store I32 1 n; Store I32 2 n; Store I64 1 n; Store I64 2 n; Store I64 4 n] else []);
    (0x41, [constant I32 n; constant I64 n; constant F32 n; constant F64 n]);
    (0x45, comparisons I32); (0x50, comparisons I64); (0x67, arithmetic I32); (0x79, arithmetic I64);
    (0xA7, [unary I64 I32 id]); (0xAC, [unary I32 I64 (as_signed I32); unary I32 I64 id]); (0xBC, extensions);
    (0xF4, [NewSegment; FreeSegment]);
    (0xF7, if n <? modulus word then [HandleLoad n; HandleStore n] else []);
    (0xF9, [HandleAdd; HandleSub; HandleNull]); (0xFD, [HandleEq; HandleLt; GetOffset]); (0xFC40, [SetBounds]) ].

Definition operation_of r :=
  let? (first, ops) := List.find (fun run => fst run <=? opcode r) (rev (operations (imm r))) in
  nth_error ops (Z.to_nat (opcode r - first)).

Definition simple r :=
  let indexed (i : nat -> instr) := Some (i (Z.to_nat (imm r))) in
  match opcode r with
  | 0x00 => Some Unreachable | 0x01 => Some Nop | 0x1A => Some Drop | 0x1B => Some Select
  | 0x0C => indexed Br | 0x0D => indexed BrIf | 0x0E => indexed (BrTable (map Z.to_nat (depths r)))
  | 0x0F => Some Return | 0x10 => indexed Call
  | 0x20 => indexed LocalGet | 0x21 => indexed LocalSet | 0x22 => indexed LocalTee
  | 0x23 => indexed GlobalGet | 0x24 => indexed GlobalSet
  | _ => option_map Do (operation_of r)
  end.

(** A block that awaits its end, and for an if, what an else would make of it. *)
Record opening := { close : list instr -> instr; otherwise : option (list instr -> list instr -> instr) }.

(** [so_far] is the innermost block's code, reversed. Each open block keeps that of the one around it. *)
Fixpoint nest (rs : list raw) so_far (open : list (opening * list instr)) :=
  match rs with
  | [] => None
  | r :: rs =>
    let yields := match type_byte (imm r) with Some t => [t] | None => [] end in
    let begin close otherwise := nest rs [] (({| close := close; otherwise := otherwise |}, so_far) :: open) in
    match opcode r, open with
    | 0x02, _ => begin (Block yields) None
    | 0x03, _ => begin (Loop yields) None
    | 0x04, _ => begin (fun yes => If yields yes []) (Some (If yields))
    | 0x05, (o, outer) :: open =>
      let? make := otherwise o in nest rs [] (({| close := make (rev' so_far); otherwise := None |}, outer) :: open)
    | 0x0B, (o, outer) :: open => nest rs (close o (rev' so_far) :: outer) open
    | 0x0B, [] => match rs with [] => Some (rev' so_far) | _ => None end
    | _, _ => let? i := simple r in nest rs (i :: so_far) open
    end
  end.

Definition decode rs := nest rs [] [].

End Decode.
