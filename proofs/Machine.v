(** The small-step machine. [step] is a function, so the tests can run it. *)
From Aegis Require Export Memory.

(** An instance maps a module's indices to the numbers of functions and globals in the whole program. *)
Record instance := { funcs_of : list nat; globals_of : list nat }.
Record closure := { owner : instance; func_of : func }.

(** The program is what only instantiation changes; the state is what code changes. *)
Record program := { closures : list closure; global_types : list globaltype }.
Record state := State { segments : memory; globals : list value }.

(** An open block: what a branch to it takes and runs, what follows its end, and the stack under it. *)
Record label := Label { arity : nat; target : list instr; next : list instr; below : list value }.

Record frame := Frame {
  home : instance; returns : list type; locals : list value;
  labels : list label; code : list instr; stack : list value }.

Inductive config :=
| Running (s : state) (f : frame) (callers : list frame)
| Finished (s : state) (vs : list value)
| Trapped (s : state) (why : fault)
| Stuck.

Definition state_of c := match c with Running s _ _ | Finished s _ | Trapped s _ => Some s | Stuck => None end.

Definition zero t := match t with Num t => VNum t 0 | Handle => VHandle (untagged 0) end.

Definition goto f ls code vs := Frame (home f) (returns f) (locals f) ls code vs.
Definition resume f vs := goto f (labels f) (code f) vs.
Definition assign f x v := Frame (home f) (returns f) (update (locals f) x v) (labels f) (code f) (stack f).

Definition activate c args :=
  let '{| signature := Arrow _ yields; variables := ts; body := body |} := func_of c in
  Frame (owner c) yields (rev args ++ map zero ts) [] [Block yields body] [].

Definition leave s vs callers :=
  match callers with
  | [] => Finished s vs
  | f :: callers => Running s (resume f (vs ++ stack f)) callers
  end.

(** Takes [n] values off a stack. *)
Definition take n (vs : list value) (go : list value -> list value -> config) :=
  if (n <=? length vs)%nat then go (firstn n vs) (skipn n vs) else Stuck.

Definition branch s f callers depth vs :=
  match skipn depth (labels f) with
  | l :: outer => take (arity l) vs (fun passed _ => Running s (goto f outer (target l) (passed ++ below l)) callers)
  | [] => Stuck
  end.

(** Indexing by a number that may be far too large for unary. *)
Definition choose (depths : list nat) default n :=
  if n <? Z.of_nat (length depths) then nth (Z.to_nat n) depths default else default.

Notation "'find' x := a 'in' b" := (match a with Some x => b | None => Stuck end)
  (at level 200, x name, right associativity).

Section Steps.
Context {T : Target} (p : program).

(** One instruction. The frame's code is what comes after it. *)
Definition execute i s f callers :=
  let continue vs := Running s (resume f vs) callers in
  let open arity target body vs :=
    Running s (goto f (Label arity target (code f) vs :: labels f) body []) callers in
  match i, stack f with
  | Do op, vs =>
    take (length (params (type_of_operation op))) vs (fun operands vs =>
      match perform op operands (segments s) with
      | Ok (answers, m) => Running (State m (globals s)) (resume f (answers ++ vs)) callers
      | Trap why => Trapped s why
      | Undefined => Stuck
      end)
  | Unreachable, _ => Trapped s Reached
  | Nop, vs | Drop, _ :: vs => continue vs
  | Select, VNum I32 n :: b :: a :: vs => continue ((if n =? 0 then b else a) :: vs)
  | Block yields body, vs => open (length yields) (code f) body vs
  | Loop _ body, vs => open O (i :: code f) body vs
  | If yields yes no, VNum I32 n :: vs => open (length yields) (code f) (if n =? 0 then no else yes) vs
  | Br depth, vs => branch s f callers depth vs
  | BrIf depth, VNum I32 n :: vs => if n =? 0 then continue vs else branch s f callers depth vs
  | BrTable depths default, VNum I32 n :: vs => branch s f callers (choose depths default n) vs
  | Return, vs => take (length (returns f)) vs (fun answers _ => leave s answers callers)
  | Call x, vs =>
    find a := nth_error (funcs_of (home f)) x in
    find c := nth_error (closures p) a in
    take (length (params (signature (func_of c)))) vs (fun args vs =>
      Running s (activate c args) (resume f vs :: callers))
  | LocalGet x, vs => find v := nth_error (locals f) x in continue (v :: vs)
  | LocalSet x, v :: vs => find _ := nth_error (locals f) x in Running s (resume (assign f x v) vs) callers
  | LocalTee x, v :: _ => find _ := nth_error (locals f) x in Running s (assign f x v) callers
  | GlobalGet x, vs =>
    find a := nth_error (globals_of (home f)) x in
    find v := nth_error (globals s) a in continue (v :: vs)
  | GlobalSet x, v :: vs =>
    find a := nth_error (globals_of (home f)) x in
    find _ := nth_error (globals s) a in
    Running (State (segments s) (update (globals s) a v)) (resume f vs) callers
  | _, _ => Stuck
  end.

Definition step c :=
  match c with
  | Running s f callers =>
    match code f, labels f with
    | i :: rest, ls => execute i s (goto f ls rest (stack f)) callers
    | [], l :: outer => Running s (goto f outer (next l) (stack f ++ below l)) callers
    | [], [] => leave s (stack f) callers
    end
  | _ => c
  end.

Fixpoint run n c := match n with O => c | S n => run n (step c) end.

(** A call from outside. *)
Definition invoke s a args := find c := nth_error (closures p) a in Running s (activate c args) [].

(** [P] holds now and after any number of steps. *)
Definition always (P : config -> Prop) c := forall n, P (run n c).

Lemma invariant (I P : config -> Prop) c :
  I c -> (forall c, I c -> I (step c)) -> (forall c, I c -> P c) -> always P c.
Proof. intros Hc Hstep HP n. revert c Hc. induction n; cbn; auto. Qed.

End Steps.
