(** When an access needs no check of its own: the rules of toolchain/m2c/internal/checker/witnesses.go,
    with the runtime's second look. *)
From Coq Require Import List.
From Aegis Require Import Checks.
Import ListNotations.

(** Some bytes, at a distance from the pointer of a check. *)
Record access := { distance : Z; width : Z }.

(** [contains] of witnesses.go. It counts distances modulo [D], which is 2^64 on every target. *)
Definition vouches D checked used :=
  let gap := (distance used - distance checked) mod D in
  (gap <=? width checked) && (width used <=? width checked - gap).

Section Second_look.
Variables W base size : Z.

(** The second look is asked about one access, by its address and length. Nothing is assumed of its
    answers: two of them need have nothing in common. *)
Variable excused : Z -> Z -> bool.

Definition allowed p a := aegis_check W ((p + distance a) mod W) (width a) base size || excused ((p + distance a) mod W) (width a).

(** A check tests the [hull] of its accesses in line. If that fails, the runtime takes each by itself. *)
Definition goes_ahead p hull accesses :=
  aegis_check W ((p + distance hull) mod W) (width hull) base size || forallb (allowed p) accesses.

Definition inside hull a := distance hull <= distance a /\ 0 < width a /\ distance a + width a <= distance hull + width hull.

(** A byte is open if a build with no check removed could have been allowed to touch it. *)
Definition is_open q := exists p a i, allowed p a = true /\ 0 <= i < width a /\ q = (p + distance a + i) mod W.

(** Merging changes no verdict. *)
Theorem merged_goes_ahead p hull accesses : is_word W size -> width hull < W -> Forall (inside hull) accesses ->
  goes_ahead p hull accesses = forallb (allowed p) accesses.
Proof.
  intros Hsize Hhull Hinside. unfold goes_ahead. destruct (aegis_check _ _ _ _ _) eqn:Hpass; [| reflexivity].
  symmetry. apply forallb_forall. intros a Ha. rewrite Forall_forall in Hinside. destruct (Hinside a Ha) as (? & ? & ?).
  apply merged_check with (d := distance a - distance hull) (n := width a) in Hpass; try (assumption || lia).
  rewrite Zplus_mod_idemp_l in Hpass. unfold allowed.
  replace (p + distance a) with (p + distance hull + (distance a - distance hull)) by lia. now rewrite Hpass.
Qed.

(** After a check, the bytes of an access are open if ONE of the check's accesses vouches for it. *)
Theorem witness_sound times p hull accesses used i :
  is_word W size -> 0 < times -> width hull < W -> Forall (inside hull) accesses -> goes_ahead p hull accesses = true ->
  existsb (fun checked => vouches (times * W) checked used) accesses = true ->
  0 <= i < width used -> is_open ((p + distance used + i) mod W).
Proof.
  intros Hsize Htimes Hhull Hinside Hahead Hvouches Hi.
  rewrite merged_goes_ahead, forallb_forall in Hahead by assumption.
  apply existsb_exists in Hvouches as (a & Ha & H). unfold vouches in H. rewrite andb_true_iff, !Z.leb_le in H.
  assert (HD : 0 < times * W) by (unfold is_word in Hsize; nia).
  pose proof (Z.mod_pos_bound (distance used - distance a) _ HD).
  exists p, a, ((distance used - distance a) mod (times * W) + i). repeat split; [now apply Hahead | lia | lia |].
  rewrite (Z.mod_eq (distance used - distance a)) by lia.
  rewrite <- (Z_mod_plus_full (p + distance used + i) (- times * ((distance used - distance a) / (times * W))) W).
  f_equal; ring.
Qed.

End Second_look.

(** The proof [in_bounds]: an offset from [low] to [high] cannot leave an object that has room for the highest. *)
Theorem in_bounds_sound W base size low high offset n :
  is_word W size -> 0 <= low <= offset -> offset <= high -> 0 < n -> high + n <= size ->
  aegis_check W ((base + offset) mod W) n base size = true.
Proof.
  unfold is_word; intros. apply check_offset; unfold is_word; try lia.
  rewrite Zminus_mod_idemp_l. replace (base + offset - base) with offset by lia. rewrite Z.mod_small; lia.
Qed.

(** Why nothing more may be concluded. Two accesses go ahead, one of them by the second look, and yet the
    access between them would be stopped. So would one that shares its first byte with the object. *)
Theorem neighbours_unproved : exists W base size excused p,
  let byte d := {| distance := d; width := 1 |} in
  goes_ahead W base size excused p {| distance := 0; width := 129 |} [byte 0; byte 128] = true /\
  allowed W base size excused p (byte 64) = false /\
  allowed W base size excused p (byte 47) = true /\ allowed W base size excused p {| distance := 47; width := 8 |} = false.
Proof. now exists (2 ^ 32), 4096, 48, (fun address _ => address =? 4096 + 128), 4096. Qed.
