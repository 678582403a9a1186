(** The type checker: the algorithm of toolchain/mswasm/validate_body.go, over nested blocks.
    "Well typed" means that it accepts. *)
From Aegis Require Export Machine.

Definition type_eq_dec (a b : type) : {a = b} + {a <> b}.
Proof. repeat decide equality. Defined.

Definition types_eq_dec := list_eq_dec type_eq_dec.

Record context := {
  known_funcs : list functype; known_globals : list globaltype;
  known_locals : list type; known_results : list type }.

(** The checker's stack. After a branch it is [dead], and popping its bottom gives any type, [None]. *)
Record shape := Shape { entries : list (option type); dead : bool }.

Definition live ts := Shape (map Some ts) false.
Definition unreachable := Shape [] true.

Definition push t s := Shape (t :: entries s) (dead s).
Definition push_all ts s := Shape (map Some ts ++ entries s) (dead s).

Definition pop (want : option type) s : option (option type * shape) :=
  match entries s, want with
  | [], _ => if dead s then Some (want, s) else None
  | None :: rest, _ => Some (want, Shape rest (dead s))
  | got :: rest, None => Some (got, Shape rest (dead s))
  | Some got :: rest, Some t => if type_eq_dec got t then Some (want, Shape rest (dead s)) else None
  end.

Fixpoint pop_all ts s :=
  match ts with
  | [] => Some s
  | t :: ts => let? (_, s) := pop (Some t) s in pop_all ts s
  end.

Definition apply takes gives s := let? s := pop_all takes s in Some (push_all gives s).
Definition jump takes s := let? _ := pop_all takes s in Some unreachable.

(** Whether code takes [s] to exactly [yields]. *)
Definition sequence (check : instr -> shape -> option shape) yields :=
  fix go code s :=
    match code with
    | [] => match pop_all yields s with Some (Shape [] _) => true | _ => false end
    | i :: rest => match check i s with Some s => go rest s | None => false end
    end.

Definition label_is (L : list (list type)) ts depth :=
  match nth_error L depth with Some us => if types_eq_dec us ts then true else false | None => false end.

Section Checker.
Context {T : Target}.

(** [L] holds what a branch to each open block takes. *)
Fixpoint check (C : context) (L : list (list type)) i s {struct i} : option shape :=
  let block takes yields body := sequence (check C (takes :: L)) yields body (live []) in
  match i with
  | Do op => apply (params (type_of_operation op)) (results (type_of_operation op)) s
  | Unreachable => Some unreachable
  | Nop => Some s
  | Drop => let? (_, s) := pop None s in Some s
  | Select =>
    let? s := pop_all [Num I32] s in let? (t, s) := pop None s in let? (t, s) := pop t s in Some (push t s)
  | Block yields body => if block yields yields body then Some (push_all yields s) else None
  | Loop yields body => if block [] yields body then Some (push_all yields s) else None
  | If yields yes no => if block yields yields yes && block yields yields no then apply [Num I32] yields s else None
  | Br depth => let? ts := nth_error L depth in jump ts s
  | BrIf depth => let? ts := nth_error L depth in apply (Num I32 :: ts) ts s
  | BrTable depths default =>
    let? ts := nth_error L default in if forallb (label_is L ts) depths then jump (Num I32 :: ts) s else None
  | Return => jump (known_results C) s
  | Call x => let? t := nth_error (known_funcs C) x in apply (params t) (results t) s
  | LocalGet x => let? t := nth_error (known_locals C) x in apply [] [t] s
  | LocalSet x => let? t := nth_error (known_locals C) x in apply [t] [] s
  | LocalTee x => let? t := nth_error (known_locals C) x in apply [t] [t] s
  | GlobalGet x => let? g := nth_error (known_globals C) x in apply [] [holds g] s
  | GlobalSet x => let? g := nth_error (known_globals C) x in if mutable g then apply [holds g] [] s else None
  end.

Definition check_func funcs globals f :=
  let yields := results (signature f) in
  let C := {| known_funcs := funcs; known_globals := globals;
              known_locals := rev (params (signature f)) ++ variables f; known_results := yields |} in
  sequence (check C [yields]) yields (body f) (live []).

End Checker.

Definition type_of v := match v with VNum t _ => Num t | VHandle _ => Handle end.
Notation types := (map type_of).
