(** The range test before a loop, as toolchain/m2c/internal/checker/loops.go verifies it. It takes no second look. *)
From Aegis Require Import Checks.

(** A value on pass [k], at a width with modulus [M]. *)
Definition at_pass M first step k x := (first + k * step + x) mod M.

Lemma same_mod M a b q : a = b + q * M -> a mod M = b mod M.
Proof. intros ->. apply Z_mod_plus_full. Qed.

(** * Addresses *)

Lemma covers_offset W first step last n base size k :
  is_word W step -> is_word W size -> 0 < n < W -> 0 <= k <= last ->
  aegis_covers W first step last n base size = true ->
  0 <= (first - base) mod W + k * signed W step <= size - n.
Proof.
  intros Hstep Hsize Hn Hk. unfold aegis_covers. rewrite limit_value by assumption.
  set (limit := Z.max _ _). unfold is_word in *.
  assert (Hfalls : signed W step < 0 -> (0 - step) mod W = - signed W step).
  { pose proof (difference W 0 step). unfold signed, is_word in *. compare_all; lia. }
  assert (Hrises : 0 <= signed W step -> signed W step = step) by (unfold signed; compare_all; lia).
  destruct (Z.ltb_spec (signed W step) 0) as [Hs | Hs];
    [rewrite (Hfalls Hs) | rewrite (Hrises Hs)]; clear Hfalls Hrises;
    set (travel := _ * last); destruct (W <=? travel); try discriminate;
    set (offset := (_ - base) mod W); rewrite andb_true_iff, !Z.ltb_lt; intros [Hlow Hhigh];
    assert (0 <= offset < W) by (apply Z.mod_pos_bound; lia); rewrite Z.mod_small in Hhigh by lia.
  - assert (0 <= travel + k * signed W step <= travel) by (subst travel; nia).
    replace ((first - base) mod W) with (offset + travel); [lia |].
    rewrite <- (Z.mod_small (offset + travel) W) by lia. subst offset.
    rewrite Zminus_mod_idemp_l, Zplus_mod_idemp_l. f_equal; lia.
  - assert (0 <= k * step <= travel) by (subst travel; nia). lia.
Qed.

Lemma signed_step W first step k x :
  at_pass W first step k x = (first + (k * signed W step + x)) mod W.
Proof.
  unfold at_pass, signed. compare_all; [apply same_mod with 0 | apply same_mod with k]; lia.
Qed.

(** A [RangeTest] of [length] bytes implies the check of each access that lies within it. *)
Theorem covers_sound W first step last length base size k x n :
  is_word W step -> is_word W size -> length < W ->
  0 <= k <= last -> 0 <= x -> 0 < n -> x + n <= length ->
  aegis_covers W first step last length base size = true ->
  aegis_check W (at_pass W first step k x) n base size = true.
Proof.
  intros Hstep Hsize ? Hk ? ? ? Hc. apply covers_offset with (k := k) in Hc; try assumption; try lia.
  apply check_offset; [assumption | lia |]. unfold is_word in Hsize.
  rewrite signed_step, offset_moves; lia.
Qed.

(** * The number of passes *)

(** A [Count] of count.go, for a counter with modulus [M]. *)
Inductive test := Below | UpTo | Until.

Definition goes_on test counter limit :=
  match test with Below => counter < limit | UpTo => counter <= limit | Until => counter <> limit end.

Definition last_of W M test from step limit :=
  match test with
  | Below => aegis_last_pass W from step limit false (M - 1)
  | UpTo => aegis_last_pass W from step limit true (M - 1)
  | Until => aegis_exact_pass W from step limit (M - 1)
  end.

Lemma last_pass_stops W M from step limit inclusive :
  M <= W -> is_word M from -> is_word M step -> is_word M limit ->
  let last := aegis_last_pass W from step limit inclusive (M - 1) in
  last <> aegis_all W -> 0 <= last /\ limit + Z.b2z inclusive <= at_pass M from step last 0.
Proof.
  unfold is_word, aegis_last_pass, at_pass. intros HM Hfrom Hstep Hlimit.
  destruct (Z.eqb_spec step 0); [easy |]. cbn [orb].
  assert (Z.b2z (negb inclusive) = 1 - Z.b2z inclusive /\ 0 <= Z.b2z inclusive <= 1) as [-> Hi]
    by (destruct inclusive; cbn; lia).
  rewrite (Z.mod_small (M - 1 - step)), (Z.mod_small (M - 1 - step + _)) by lia.
  destruct (Z.ltb_spec (M - 1 - step + (1 - Z.b2z inclusive)) limit); [easy |].
  rewrite (Z.mod_small (limit + _)) by lia. set (bound := limit + _).
  destruct (Z.ltb_spec from bound); intros _; [| rewrite Z.mod_small; lia].
  rewrite (Z.mod_small (bound - from)), (Z.mod_small (bound - from - 1)) by lia.
  pose proof (Z.div_mod (bound - from - 1) step). pose proof (Z.mod_pos_bound (bound - from - 1) step).
  set (q := _ / step) in *. assert (0 <= q) by (apply Z.div_pos; lia). assert (q <= step * q) by nia.
  rewrite (Z.mod_small (q + 1)), Z.mod_small; lia.
Qed.

Lemma narrower w b x : 0 <= b <= w -> (x mod 2 ^ w) mod 2 ^ b = x mod 2 ^ b.
Proof.
  intros. rewrite (Z.mod_eq x) by lia. apply same_mod with (- 2 ^ (w - b) * (x / 2 ^ w)).
  replace (2 ^ w) with (2 ^ (w - b) * 2 ^ b) at 1 by (rewrite <- Z.pow_add_r; [f_equal |..]; lia). lia.
Qed.

Lemma exact_pass_stops w b from step limit :
  0 <= b <= w -> is_word (2 ^ b) step -> is_word (2 ^ b) limit ->
  let last := aegis_exact_pass (2 ^ w) from step limit (2 ^ b - 1) in
  last <> aegis_all (2 ^ w) -> 0 <= last /\ at_pass (2 ^ b) from step last 0 = limit.
Proof.
  unfold is_word, aegis_exact_pass, at_pass. intros Hb Hstep Hlimit.
  replace (2 ^ b - 1) with (Z.ones b) by (rewrite Z.ones_equiv; lia).
  rewrite Z.land_ones, narrower by lia. compare_all; try easy. intros _. split.
  - apply Z.div_pos; [apply Z.mod_pos_bound |]; lia.
  - rewrite Z.add_0_r, Z.mul_comm, <- Z_div_exact_full_2, Zplus_mod_idemp_r, Zplus_minus by assumption.
    apply Z.mod_small; assumption.
Qed.

(** Unless the count is "unknown", the loop's test fails on that pass. *)
Theorem count_sound w b test from step limit :
  0 <= b <= w -> is_word (2 ^ b) from -> is_word (2 ^ b) step -> is_word (2 ^ b) limit ->
  let last := last_of (2 ^ w) (2 ^ b) test from step limit in
  last <> aegis_all (2 ^ w) -> 0 <= last /\ ~ goes_on test (at_pass (2 ^ b) from step last 0) limit.
Proof.
  intros Hb Hfrom Hstep Hlimit last H. assert (2 ^ b <= 2 ^ w) by (apply Z.pow_le_mono_r; lia).
  subst last; destruct test; cbn [last_of goes_on] in *.
  1, 2: apply last_pass_stops in H; cbn [Z.b2z] in H; try assumption; lia.
  apply exact_pass_stops in H; try assumption; lia.
Qed.

(** The whole test that enterLoop writes. An access on pass [k] comes after the loop has gone on at
    each earlier pass; an [early] one comes after the test of its own pass too. *)
Theorem range_test_sound w b test from by_ limit (early : bool) first step length base size k x n :
  let W := 2 ^ w in let M := 2 ^ b in
  0 <= b <= w -> is_word M from -> is_word M by_ -> is_word M limit ->
  is_word W first -> is_word W step -> is_object W base size -> length < W ->
  let last := last_of W M test from by_ limit in
  last <> aegis_all W ->
  aegis_covers W first step ((last - Z.b2z early) mod W) length base size = true ->
  0 <= k -> (forall j, 0 <= j < k + Z.b2z early -> goes_on test (at_pass M from by_ j 0) limit) ->
  0 <= x -> 0 < n -> x + n <= length ->
  in_bounds (at_pass W first step k x) n base size.
Proof.
  intros W M Hb Hfrom Hby Hlimit Hfirst Hstep Hobject Hlength last Hknown Hcovers Hk Hgoes Hx Hn Hfits.
  destruct (count_sound w b test from by_ limit Hb Hfrom Hby Hlimit Hknown) as [Hlast Hstops].
  fold W M last in Hlast, Hstops.
  assert (k + Z.b2z early <= last) by (apply Z.nlt_ge; auto).
  assert (last < W).
  { assert (M <= W) by (apply Z.pow_le_mono_r; lia). revert Hknown. unfold is_word in *.
    subst last; destruct test; unfold last_of, aegis_last_pass, aegis_exact_pass, aegis_all.
    1, 2: destruct (_ || _); [lia |]; destruct (_ <? _); intros _; [apply Z.mod_pos_bound |]; lia.
    replace (M - 1) with (Z.ones b) by (rewrite Z.ones_equiv; lia). rewrite Z.land_ones by lia. fold M.
    pose proof (Z.mod_pos_bound ((limit - from) mod W) M). compare_all; try lia.
    intros _. apply Z.div_lt_upper_bound; nia. }
  assert (0 <= Z.b2z early) by (destruct early; cbn; lia).
  rewrite Z.mod_small in Hcovers by lia.
  apply (check_exact W); [apply Z.mod_pos_bound; lia | lia | assumption |].
  apply covers_sound with (last - Z.b2z early) length; try assumption; [apply Hobject | lia].
Qed.

(** * Putting a comparison in that form *)

Lemma flip_all b x : 0 <= b -> is_word (2 ^ b) x -> Z.lxor x (2 ^ b - 1) = 2 ^ b - 1 - x.
Proof.
  intros Hb Hx. replace (2 ^ b - 1) with (Z.ones b) by (rewrite Z.ones_equiv; lia).
  assert (Hhigh : forall i, b <= i -> Z.testbit x i = false).
  { intros. rewrite <- (Z.mod_small _ _ Hx). apply Z.mod_pow2_bits_high; lia. }
  rewrite Z.sub_nocarry_ldiff; apply Z.bits_inj'; intros i Hi;
    rewrite ?Z.lxor_spec, Z.ldiff_spec, ?Z.bits_0, Z.testbit_ones_nonneg by lia;
    compare_all; rewrite ?Hhigh by assumption; now destruct (Z.testbit x i).
Qed.

Lemma flip_sign b x : 0 <= b -> is_word (2 * 2 ^ b) x -> (x + 2 ^ b) mod (2 * 2 ^ b) = signed (2 * 2 ^ b) x + 2 ^ b.
Proof.
  unfold signed, is_word; intros. symmetry. compare_all; [apply Z.mod_unique with 0 | apply Z.mod_unique with 1]; lia.
Qed.

(** Flipping every bit reverses the order, and makes a counter step the other way. *)
Theorem falling_counter b from step k limit :
  let M := 2 ^ b in let flip x := Z.lxor x (M - 1) in
  0 <= b -> is_word M from -> is_word M limit ->
  (at_pass M from step k 0 ?= limit) = (flip limit ?= at_pass M (flip from) ((step * (M - 1)) mod M) k 0).
Proof.
  intros M flip Hb Hfrom Hlimit. unfold flip, M. rewrite !flip_all by assumption. fold M.
  assert (Hv : is_word M (at_pass M from step k 0)) by (apply Z.mod_pos_bound; lia).
  replace (at_pass M (M - 1 - from) _ k 0) with (M - 1 - at_pass M from step k 0).
  - rewrite Z.compare_sub, (Z.compare_sub (M - 1 - limit)). f_equal; lia.
  - unfold at_pass, is_word in *. rewrite (Z.mod_eq (step * _)) by lia.
    apply Z.mod_unique with (k * step - k * (step * (M - 1) / M) - (from + k * step + 0) / M); [lia |].
    rewrite Z.mod_eq by lia. ring.
Qed.

(** Adding the sign bit turns signed order into unsigned, and leaves the step alone. *)
Theorem signed_counter b from step k limit :
  let M := 2 * 2 ^ b in let flip x := (x + 2 ^ b) mod M in
  0 <= b -> is_word M from -> is_word M limit ->
  (signed M (at_pass M from step k 0) ?= signed M limit) = (at_pass M (flip from) step k 0 ?= flip limit).
Proof.
  intros M flip Hb Hfrom Hlimit. unfold flip, M. rewrite !flip_sign by assumption. fold M.
  assert (Hv : is_word M (at_pass M from step k 0)) by (apply Z.mod_pos_bound; lia).
  replace (at_pass M (_ + 2 ^ b) step k 0) with (signed M (at_pass M from step k 0) + 2 ^ b).
  - rewrite Z.compare_sub, (Z.compare_sub (_ + 2 ^ b)). f_equal; lia.
  - unfold at_pass, is_word in *. pose proof (Z.div_mod (from + k * step + 0) M) as E.
    set (v := _ mod M) in *. set (q := _ / M) in *.
    apply Z.mod_unique with (q + (if 2 * v <? M then 0 else 1) - (if 2 * from <? M then 0 else 1));
      unfold signed; compare_all; lia.
Qed.

(** * Widening a 32-bit index *)

(** A [WrapTest] makes the wide form exact. *)
Theorem widening_sound (sign : bool) first step slack last k x :
  let W := 2 ^ 64 in let M := 2 ^ 32 in
  let extend (sign : bool) v := if sign then signed M v mod W else v in
  is_word M first -> is_word M step -> 0 <= k <= last -> 0 <= x <= slack -> slack < M ->
  aegis_covers W ((extend sign first + if sign then 2 ^ 31 else 0) mod W) (extend true step) last (slack + 1) 0 M = true ->
  extend sign (at_pass M first step k x) = at_pass W (extend sign first) (extend true step) k x.
Proof.
  intros W M extend Hfirst Hstep Hk Hx Hslack H. unfold is_word in *.
  apply covers_offset with (k := k) in H; unfold is_word; try lia; [| apply Z.mod_pos_bound; lia].
  assert (E : signed W (extend true step) = signed M step).
  { unfold extend, signed at 2 3. destruct (Z.ltb_spec (2 * step) M); unfold signed;
      compare_all; subst W M; Z.div_mod_to_equations; lia. }
  rewrite (signed_step M), (signed_step W). rewrite E in *. clear E.
  rewrite Z.sub_0_r, Zmod_mod in H. generalize dependent (k * signed M step). intros d H.
  destruct sign; unfold extend in *.
  - rewrite Zplus_mod_idemp_l in *. f_equal.
    rewrite Z.mod_small in H by (unfold signed; compare_all; lia).
    revert H. unfold signed. compare_all; subst W M; Z.div_mod_to_equations; lia.
  - rewrite Z.mod_small in H by lia. rewrite !Z.mod_small; lia.
Qed.
