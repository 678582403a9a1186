(** The arithmetic of the headers in toolchain/runtime/include, function by function, and what
    the checks of one access mean. [W] is 2^32 or 2^64; the proofs hold for any modulus. *)
From Coq Require Export ZArith Bool Lia.
Open Scope Z_scope.

(** Turns each comparison in the goal into a hypothesis. *)
Ltac compare_all :=
  repeat match goal with
  | |- context [?a <? ?b] => destruct (Z.ltb_spec a b)
  | |- context [?a <=? ?b] => destruct (Z.leb_spec a b)
  | |- context [?a =? ?b] => destruct (Z.eqb_spec a b)
  end; cbn [andb orb negb].

Section Header.
Variable W : Z.

Definition is_word x := 0 <= x < W.
Definition signed x := if 2 * x <? W then x else x - W.

(** Every sum and difference is reduced as C reduces it, even where it cannot wrap. *)
Notation "a +. b" := ((a + b) mod W) (at level 50, left associativity).
Notation "a -. b" := ((a - b) mod W) (at level 50, left associativity).

Definition aegis_all := W - 1.

Definition aegis_limit size n :=
  if n =? 1 then size else if n -. 1 <? size then size -. (n -. 1) else 0.

(** The checks are true when the access goes ahead. *)
Definition aegis_check p n base size := p -. base <? aegis_limit size n.

Definition aegis_check_range p n base size :=
  let offset := p -. base in
  negb (((size <? offset) || (size -. offset <? n)) && negb (n =? 0)).

(** With the descriptor that aegis_describe makes for [p]. It stands for the first [n] bytes from there. *)
Definition aegis_check_descriptor p n base size := n <=? if p -. base <? size then size -. (p -. base) else 0.

Definition aegis_narrow p n base size :=
  let offset := p -. base in
  if size <? offset then 0 else if n <? size -. offset then n else size -. offset.

Definition aegis_last_pass from step limit (inclusive : bool) most :=
  if (step =? 0) || (most -. step +. Z.b2z (negb inclusive) <? limit) then aegis_all else
  let limit := limit +. Z.b2z inclusive in
  if from <? limit then (limit -. from -. 1) / step +. 1 else 0.

Definition aegis_exact_pass from step limit most :=
  let distance := Z.land (limit -. from) most in
  if negb (step =? 0) && (distance mod step =? 0) then distance / step else aegis_all.

Definition aegis_covers first step last n base size :=
  let falls := signed step <? 0 in
  let travel := (if falls then 0 -. step else step) * last in
  if W <=? travel then false else
  let offset := (if falls then first -. travel else first) -. base in
  let limit := aegis_limit size n in
  (offset <? limit) && (travel <? limit -. offset).

(** aegis_x86_64.h. Subtracting the size borrows if the offset is below it, and leaves minus the room. *)
Definition aegis_check_packed p n base size :=
  let offset := p -. base in
  (offset <? size) && ((n =? 1) || (offset -. size <? 1 -. n)).

Definition aegis_check_range_packed p n base size :=
  let offset := p -. base in
  (offset <=? size) && (n <=? 0 -. (offset -. size)).

(** aegis_sealed.h. The first is true when the access is refused; the second is the new size. *)
Definition aegis_outside p n base size := (if n <=? size then size -. (n -. 1) else 0) <=? p -. base.

Definition aegis_slice p n base size :=
  let offset := p -. base in let room := size -. offset in
  if size <? offset then 0 else if n <? room then n else room.

(** aegis_bare_access.h. True when the access is refused. *)
Definition aegis_overruns offset n size := (if offset <? size then size -. offset else 0) <? n.

(** The specification, in integers that do not wrap. *)
Definition in_bounds p n base size := base <= p /\ p + n <= base + size.

(** An object does not straddle the end of the address space. *)
Definition is_object base size := is_word base /\ is_word size /\ base + size <= W.

Lemma difference a b : is_word a -> is_word b ->
  b <= a /\ a -. b = a - b \/ a < b /\ a -. b = a - b + W.
Proof.
  unfold is_word; intros. destruct (Z.le_gt_cases b a); [left | right]; split; try lia.
  - apply Z.mod_small; lia.
  - symmetry; apply Z.mod_unique with (-1); lia.
Qed.

Lemma limit_value size n : is_word size -> 0 < n < W -> aegis_limit size n = Z.max 0 (size - n + 1).
Proof.
  unfold is_word, aegis_limit; intros. rewrite (Z.mod_small (n - 1)) by lia.
  compare_all; rewrite ?Z.mod_small; lia.
Qed.

Lemma check_offset p n base size : is_word size -> 0 < n < W ->
  aegis_check p n base size = true <-> (p -. base) + n <= size.
Proof.
  intros. unfold aegis_check. rewrite limit_value, Z.ltb_lt by assumption.
  pose proof (Z.mod_pos_bound (p - base) W). lia.
Qed.

Theorem check_exact p n base size : is_word p -> 0 < n < W -> is_object base size ->
  aegis_check p n base size = true <-> in_bounds p n base size.
Proof.
  intros Hp Hn (Hb & Hs & Hend). rewrite check_offset by assumption.
  pose proof (difference p base Hp Hb). unfold in_bounds, is_word in *. lia.
Qed.

Theorem check_range_exact p n base size : is_word p -> is_word n -> is_object base size ->
  aegis_check_range p n base size = true <-> n = 0 \/ in_bounds p n base size.
Proof.
  intros Hp Hn (Hb & Hs & Hend). unfold aegis_check_range.
  pose proof (difference p base Hp Hb). pose proof (difference size (p -. base) Hs).
  unfold in_bounds, is_word in *. compare_all; lia.
Qed.

(** The other forms only spell these differently. *)
Theorem forms_agree p n base size : is_word size -> 0 < n < W ->
  aegis_check_packed p n base size = aegis_check p n base size /\
  aegis_check_range_packed p n base size = aegis_check p n base size /\
  aegis_outside p n base size = negb (aegis_check p n base size) /\
  aegis_overruns (p -. base) n size = negb (aegis_check p n base size) /\
  aegis_check_descriptor p n base size = aegis_check p n base size /\
  aegis_slice p n base size = aegis_narrow p n base size.
Proof.
  intros Hs Hn. unfold aegis_check_packed, aegis_check_range_packed, aegis_outside, aegis_overruns, aegis_check_descriptor, aegis_check.
  rewrite limit_value, (Z.mod_small (n - 1)) by (assumption || lia).
  assert (Ho : is_word (p -. base)) by (apply Z.mod_pos_bound; lia).
  assert (Ht : is_word (p -. base -. size)) by (apply Z.mod_pos_bound; lia).
  pose proof (difference _ _ Ho Hs). pose proof (difference _ _ Hs Ho). repeat split.
  - pose proof (difference 1 n). unfold is_word in *. compare_all; (reflexivity || lia).
  - pose proof (difference 0 (p -. base -. size)). unfold is_word in *. compare_all; (reflexivity || lia).
  - unfold is_word in *. destruct (Z.leb_spec n size); [rewrite (Z.mod_small (size - _)) by lia |];
      compare_all; (reflexivity || lia).
  - unfold is_word in *. destruct (Z.ltb_spec (p -. base) size); compare_all; (reflexivity || lia).
  - unfold is_word in *. destruct (Z.ltb_spec (p -. base) size); compare_all; (reflexivity || lia).
Qed.

Lemma narrow_value p n base size : is_word size ->
  aegis_narrow p n base size = if size <? p -. base then 0 else Z.min n (size - (p -. base)).
Proof.
  unfold aegis_narrow, is_word; intros. pose proof (Z.mod_pos_bound (p - base) W).
  destruct (Z.ltb_spec size (p -. base)); [reflexivity |].
  rewrite (Z.mod_small (size - _)) by lia. compare_all; lia.
Qed.

(** The bounds after handle.setbounds are again an object's, and allow exactly what was both asked
    for and allowed before, provided that the handle was not below its base. *)
Theorem narrow_exact p n base size : is_word p -> is_word n -> is_object base size ->
  is_object p (aegis_narrow p n base size) /\
  forall q k, 0 < k ->
    in_bounds q k p (aegis_narrow p n base size) <->
    base <= p /\ in_bounds q k p n /\ in_bounds q k base size.
Proof.
  intros Hp Hn (Hb & Hs & Hend). rewrite narrow_value by assumption.
  pose proof (difference p base Hp Hb). unfold is_object, in_bounds, is_word in *.
  compare_all; (split; [| intros]; lia).
Qed.

Lemma offset_moves p d base : 0 <= (p -. base) + d < W -> p +. d -. base = (p -. base) + d.
Proof.
  intros. rewrite <- (Z.mod_small _ _ H), Zminus_mod_idemp_l, Zplus_mod_idemp_l. f_equal; lia.
Qed.

(** One check of a hull stands for each access inside it. *)
Theorem merged_check p hull d n base size : is_word size -> hull < W -> 0 <= d -> 0 < n -> d + n <= hull ->
  aegis_check p hull base size = true -> aegis_check (p +. d) n base size = true.
Proof.
  intros Hs ? ? ? ?. rewrite !check_offset by (assumption || lia). intros.
  pose proof (Z.mod_pos_bound (p - base) W). unfold is_word in Hs. rewrite offset_moves; lia.
Qed.

End Header.
