(** Handles, tagged segments, and what each operation does at [safety: sealed]. *)
From Aegis Require Export Syntax.

(** A handle may reach [size] bytes of its segment, from [low] on, and points [offset] past [low]. *)
Record handle := { segment_of : option nat; low : Z; size : Z; offset : Z }.

Inductive value := VNum (t : number) (n : Z) | VHandle (h : handle).

(** A byte's tag. A stored handle is a [Head], and then [Tail k] for its byte [k]. *)
Inductive tag := Data | Head (h : handle) | Tail (k : Z).
Record cell := { byte : Z; tag_of : tag }.

Inductive status := Static | Heap | Freed.
Record segment := { status_of : status; extent : Z; cells : Z -> cell }.

(** A segment's number is its index, which is never used again. *)
Definition memory := list segment.

Inductive fault := BadAccess | BadFree | BadNumber | Reached.

(** A trap is defined behaviour. [Undefined] is everything that must never happen: a missing or
    mistyped operand, or an access that passes its check and yet leaves its segment. *)
Inductive result A := Ok (a : A) | Trap (why : fault) | Undefined.
Arguments Ok {A}. Arguments Trap {A}. Arguments Undefined {A}.

Definition is_freed g := match status_of g with Freed => true | _ => false end.

(** What is at byte [a] of segment [i], if that exists and has not been freed. *)
Definition cell_at (m : memory) i a :=
  let? g := nth_error m i in
  if negb (is_freed g) && (0 <=? a) && (a <? extent g) then Some (cells g a) else None.

Definition untagged address := {| segment_of := None; low := 0; size := 0; offset := address |}.

Definition data n := {| byte := n; tag_of := Data |}.
Definition byte_of n k := Z.shiftr n (8 * k) mod 256.

Definition upto n := map Z.of_nat (seq 0 (Z.to_nat n)).

Definition number_at (read : Z -> cell) n := fold_right (fun k rest => byte (read k) + 256 * rest) 0 (upto n).

Definition extend_sign bits n := if n <? 2 ^ (bits - 1) then n else n - 2 ^ bits.

Section Operations.
Context {T : Target}.

Definition base h := wrap (match segment_of h with Some i => place i | None => 0 end + low h).
Definition address h := wrap (base h + offset h).

Definition add h n := {| segment_of := segment_of h; low := low h; size := size h; offset := wrap (offset h + n) |}.

Definition points_inside h := (0 <=? offset h) && (offset h <=? size h).

(** How many bytes a handle may reach from where it points. *)
Definition room h := if points_inside h then size h - offset h else 0.

Definition setbounds h n :=
  if points_inside h
  then {| segment_of := segment_of h; low := low h + offset h; size := Z.min n (room h); offset := 0 |}
  else {| segment_of := None; low := address h; size := 0; offset := 0 |}.

Definition position h := low h + offset h.

(** The check before every access of [n] bytes. *)
Definition access {A} (m : memory) h n (go : nat -> segment -> result A) : result A :=
  match segment_of h with
  | Some i =>
    if (0 <? n) && (n <=? room h) then
      match nth_error m i with
      | Some g =>
        if is_freed g then Trap BadAccess
        else if (0 <=? position h) && (position h + n <=? extent g) then go i g else Undefined
      | None => Undefined
      end
    else Trap BadAccess
  | None => Trap BadAccess
  end.

Definition read {A} m h n (go : (Z -> cell) -> result A) :=
  access m h n (fun _ g => go (fun k => cells g (position h + k))).

Definition write m h n (new : Z -> cell) : result (list value * memory) :=
  access m h n (fun i g =>
    let at_ := position h in
    let cells a := if (at_ <=? a) && (a <? at_ + n) then new (a - at_) else cells g a in
    Ok ([], update m i {| status_of := status_of g; extent := extent g; cells := cells |})).

Definition rank c := match tag_of c with Tail k => k | _ => 0 end.

(** Only all the bytes of one handle.store are a handle. Others give one that reaches nothing. *)
Definition handle_at (read : Z -> cell) :=
  let forged := untagged (number_at read word_bytes) in
  match tag_of (read 0) with
  | Head h => if forallb (fun k => rank (read k) =? k) (upto word_bytes) then h else forged
  | _ => forged
  end.

Definition handle_cells h k := {| byte := byte_of (address h) k; tag_of := if k =? 0 then Head h else Tail k |}.

(** A copy of [n] bytes keeps the tags of the handles that it moves whole. *)
Definition moved_cells n (read : Z -> cell) k :=
  let first := k - rank (read k) in
  if (0 <=? first) && (first + word_bytes <=? n) then read k else data (byte (read k)).

Definition whole i n := {| segment_of := Some i; low := 0; size := n; offset := 0 |}.

(** Freeing takes a handle to the whole segment, so a slice cannot take the rest away. *)
Definition free (m : memory) h : result (list value * memory) :=
  if address h =? 0 then Ok ([], m) else
  match (let? i := segment_of h in let? g := nth_error m i in Some (i, g)) with
  | Some (i, {| status_of := Heap; extent := n; cells := c |}) =>
    if (low h =? 0) && (offset h =? 0) && (size h =? n)
    then Ok ([], update m i {| status_of := Freed; extent := n; cells := c |}) else Trap BadFree
  | _ => Trap BadFree
  end.

Fixpoint numbers vs :=
  match vs with
  | [] => Some []
  | VNum _ n :: vs => let? ns := numbers vs in Some (n :: ns)
  | VHandle _ :: _ => None
  end.

Definition perform op (operands : list value) (m : memory) : result (list value * memory) :=
  let number t n := Ok ([VNum t (n mod modulus t)], m) in
  let handle h := Ok ([VHandle h], m) in
  match op, operands with
  | Numeric _ t f, _ =>
    match numbers operands with
    | Some ns => match f ns with Some n => number t n | None => Trap BadNumber end
    | None => Undefined
    end
  | Load t n sign delta, [VHandle h] =>
    read m (add h delta) n (fun c => number t (if sign then extend_sign (8 * n) (number_at c n) else number_at c n))
  | Store _ n delta, [VNum _ v; VHandle h] => write m (add h delta) n (fun k => data (byte_of v k))
  | HandleLoad delta, [VHandle h] => read m (add h delta) word_bytes (fun c => handle (handle_at c))
  | HandleStore delta, [VHandle v; VHandle h] => write m (add h delta) word_bytes (handle_cells v)
  | NewSegment, [VNum _ n] =>
    Ok ([VHandle (whole (length m) n)], m ++ [{| status_of := Heap; extent := n; cells := fun _ => data 0 |}])
  | FreeSegment, [VHandle h] => free m h
  | HandleNull, [] => handle (untagged 0)
  | HandleAdd, [VNum _ n; VHandle h] => handle (add h n)
  | HandleSub, [VNum _ n; VHandle h] => handle (add h (- n))
  | HandleEq, [VHandle b; VHandle a] => number I32 (Z.b2z (address a =? address b))
  | HandleLt, [VHandle b; VHandle a] => number I32 (Z.b2z (address a <? address b))
  | GetOffset, [VHandle h] => number word (offset h)
  | SetBounds, [VNum _ n; VHandle h] => handle (setbounds h n)
  | Address, [VHandle h] => number word (address h)
  | Move, [VNum _ n; VHandle from; VHandle to] =>
    if n =? 0 then Ok ([], m) else read m from n (fun c => write m to n (moved_cells n c))
  | Fill, [VNum _ n; VNum _ v; VHandle to] =>
    if n =? 0 then Ok ([], m) else write m to n (fun _ => data (byte_of v 0))
  | _, _ => Undefined
  end.

Definition type_of_operation op :=
  let w := Num word in
  match op with
  | Numeric operands t _ => Arrow (map Num operands) [Num t]
  | Load t _ _ _ => Arrow [Handle] [Num t]
  | Store t _ _ => Arrow [Num t; Handle] []
  | HandleLoad _ => Arrow [Handle] [Handle]
  | HandleStore _ => Arrow [Handle; Handle] []
  | NewSegment => Arrow [w] [Handle]
  | FreeSegment => Arrow [Handle] []
  | HandleNull => Arrow [] [Handle]
  | HandleAdd | HandleSub | SetBounds => Arrow [w; Handle] [Handle]
  | HandleEq | HandleLt => Arrow [Handle; Handle] [Num I32]
  | GetOffset | Address => Arrow [Handle] [w]
  | Move => Arrow [w; Handle; Handle] []
  | Fill => Arrow [w; Num I32; Handle] []
  end.

End Operations.
