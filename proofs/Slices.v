(** handle.setbounds, and the tie between the model's handles and the header's three words. *)
From Aegis Require Export Checks Confinement.

Section Slices.
Context {T : Target}.
Let W := modulus word.

Theorem setbounds_never_widens h n : subset (grants (VHandle (setbounds h n))) (grants (VHandle h)).
Proof. apply setbounds_grants. Qed.

(** The result points where [h] did, and has those of the next [n] bytes that [h] had.
    If [h] pointed outside its bounds, it has none. *)
Theorem setbounds_is_slice h n :
  address (setbounds h n) = address h /\ forall i a,
    grants (VHandle (setbounds h n)) (Byte i a) <->
    0 <= offset h /\ position h <= a < position h + n /\ grants (VHandle h) (Byte i a).
Proof.
  unfold setbounds, room. destruct (points_inside h) eqn:E; unfold points_inside, position in *; booleans.
  all: split; [| intros i a; cbn; intuition lia].
  - unfold address, base, wrap; cbn. rewrite !Zplus_mod_idemp_l. f_equal; lia.
  - unfold address at 1, base, wrap; cbn. rewrite Z.add_0_r, Zmod_mod. apply Zmod_mod.
Qed.

Lemma concrete_offset h : is_word W (offset h) -> (address h - base h) mod W = offset h.
Proof. intros H. unfold address, wrap. fold W. rewrite Zminus_mod_idemp_l, Z.add_simpl_l. now apply Z.mod_small. Qed.

(** The header, given a handle's address, base and size, decides as the model does. *)
Theorem header_matches_model h n : is_word W (offset h) -> is_word W (size h) -> 0 < n < W ->
  aegis_check W (address h) n (base h) (size h) = (n <=? room h) /\
  aegis_check_range W (address h) n (base h) (size h) = (n <=? room h) /\
  aegis_narrow W (address h) n (base h) (size h) = size (setbounds h n).
Proof.
  intros Hoffset Hsize Hn. unfold aegis_check, aegis_check_range.
  rewrite narrow_value, limit_value, concrete_offset by assumption.
  pose proof (difference W _ _ Hsize Hoffset). unfold setbounds, room, points_inside, is_word in *.
  destruct (Z.leb_spec 0 (offset h)), (Z.leb_spec (offset h) (size h)); try lia; cbn [andb size];
    repeat split; compare_all; (reflexivity || lia).
Qed.

End Slices.
