(** What code can reach. The theorems of Isolation.v are stated in these terms. *)
From Aegis Require Export Machine.

Inductive thing := Byte (segment : nat) (a : Z) | Global (a : nat) | Function (a : nat).
Definition region := thing -> Prop.

(** The bytes that a value gives access to, wherever it points. *)
Definition grants v : region := fun t =>
  match v, t with
  | VHandle h, Byte i a => segment_of h = Some i /\ low h <= a < low h + size h
  | _, _ => False
  end.

(** The functions and globals that an instance can name. *)
Definition names self : region := fun t =>
  match t with Function a => In a (funcs_of self) | Global a => In a (globals_of self) | Byte _ _ => False end.

Definition cell_grants c : region := fun t => match tag_of c with Head h => grants (VHandle h) t | _ => False end.

(** Who has [t] can get [u]. *)
Definition leads p s t : region := fun u =>
  match t with
  | Byte i a => exists c, cell_at (segments s) i a = Some c /\ cell_grants c u
  | Global a => exists v, nth_error (globals s) a = Some v /\ grants v u
  | Function a => exists c, nth_error (closures p) a = Some c /\ names (owner c) u
  end.

Inductive reachable p s (roots : region) : region :=
| root t : roots t -> reachable p s roots t
| further t u : reachable p s roots t -> leads p s t u -> reachable p s roots u.

(** A byte stays allocated, in this sense, after it is freed. *)
Definition allocated (m : memory) i a := exists g, nth_error m i = Some g /\ 0 <= a < extent g.

Definition exists_in p s : region := fun t =>
  match t with
  | Byte i a => allocated (segments s) i a
  | Global a => (a < length (globals s))%nat
  | Function a => (a < length (closures p))%nat
  end.

(** A byte is the same if it has the same value and tag, and has not been freed in between. *)
Definition same s s' : region := fun t =>
  match t with
  | Byte i a => cell_at (segments s') i a = cell_at (segments s) i a
  | Global a => nth_error (globals s') a = nth_error (globals s) a
  | Function _ => True
  end.

(** * Staying inside a region *)

Definition subset (A B : region) := forall t, A t -> B t.

Definition closed (R : region) p s := forall t, R t -> subset (leads p s t) R.

Definition values_in R := Forall (fun v => subset (grants v) R).

Definition frame_in R f :=
  subset (names (home f)) R /\ values_in R (locals f) /\ values_in R (stack f) /\
  Forall (fun l => values_in R (below l)) (labels f).

(** Nothing that the machine holds, or can get, lies outside [R]. *)
Definition confined R p c :=
  match c with
  | Running s f callers => closed R p s /\ Forall (frame_in R) (f :: callers)
  | Finished s vs => closed R p s /\ values_in R vs
  | Trapped s _ => closed R p s
  | Stuck => True
  end.
