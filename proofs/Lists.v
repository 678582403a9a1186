(** Facts about lists, and the tactics that the proofs share. *)
From Aegis Require Export Syntax.

(** Splits on whatever a hypothesis [H : match _ with ... end = _] looks at. *)
Ltac cases H :=
  repeat (match type of H with
          | context [match ?x with _ => _ end] =>
            lazymatch x with context [match _ with _ => _ end] => fail | _ => destruct x eqn:? end
          end; try discriminate H).

Ltac booleans :=
  rewrite ?andb_true_iff, ?andb_false_iff, ?Z.leb_le, ?Z.ltb_lt, ?Z.eqb_eq, ?Z.leb_gt, ?Z.ltb_ge in *.

Section Lists.
Context {A : Type}.
Implicit Types (l : list A) (P : A -> Prop).

Lemma nth_update l i x y j :
  nth_error l i = Some y -> nth_error (update l i x) j = if Nat.eq_dec i j then Some x else nth_error l j.
Proof.
  revert i j; induction l as [| z l IH]; intros [| i] [| j] H; try easy.
  cbn [update nth_error]. rewrite IH by assumption. do 2 destruct Nat.eq_dec; congruence.
Qed.

Lemma nth_snoc l x i : nth_error (l ++ [x]) i = if Nat.eq_dec i (length l) then Some x else nth_error l i.
Proof.
  revert i; induction l as [| z l IH]; intros [| i]; try easy; [now destruct i |].
  cbn [app nth_error length]. rewrite IH. do 2 destruct Nat.eq_dec; congruence.
Qed.

Lemma nth_below l i x : nth_error l i = Some x -> (i < length l)%nat.
Proof. intros H. apply nth_error_Some. congruence. Qed.

Lemma nth_app l more i x : nth_error l i = Some x -> nth_error (l ++ more) i = Some x.
Proof. intros H. rewrite nth_error_app1; eauto using nth_below. Qed.

Lemma update_length l i x : length (update l i x) = length l.
Proof. revert i; induction l; intros [| i]; cbn; auto. Qed.

Lemma map_update {B} (f : A -> B) l i x : nth_error (map f l) i = Some (f x) -> map f (update l i x) = map f l.
Proof. revert i; induction l; intros [| i] H; cbn in *; f_equal; auto; congruence. Qed.

Lemma nth_map {B} (f : A -> B) l i y : nth_error (map f l) i = Some y -> exists x, nth_error l i = Some x /\ f x = y.
Proof. rewrite nth_error_map. destruct (nth_error l i); intros [=]; eauto. Qed.

Lemma Forall_nth_error P l i x : Forall P l -> nth_error l i = Some x -> P x.
Proof. rewrite Forall_forall. eauto using nth_error_In. Qed.

Lemma Forall_update P l i x : Forall P l -> P x -> Forall P (update l i x).
Proof. intros H; revert i; induction H; intros [| i] ?; cbn; auto. Qed.

Lemma Forall_split P n l : Forall P l -> Forall P (firstn n l) /\ Forall P (skipn n l).
Proof. now rewrite <- Forall_app, firstn_skipn. Qed.

Lemma Forall_both P l more : Forall P l -> Forall P more -> Forall P (l ++ more).
Proof. now rewrite Forall_app. Qed.

Lemma pick_nth l indices xs i x : pick l indices = Some xs -> nth_error xs i = Some x ->
  exists a, nth_error indices i = Some a /\ nth_error l a = Some x.
Proof.
  revert xs i; induction indices; intros xs i H; cbn in H; cases H; injection H as <-;
    destruct i; cbn; try easy; [intros [= <-] |]; eauto.
Qed.

Lemma pick_more l more indices xs : pick l indices = Some xs -> pick (l ++ more) indices = Some xs.
Proof.
  revert xs; induction indices; intros xs H; cbn in *; cases H; [easy |].
  now erewrite nth_app, IHindices by eauto.
Qed.

Lemma pick_own l more indices xs : pick l indices = Some xs ->
  pick (l ++ more) (indices ++ seq (length l) (length more)) = Some (xs ++ more).
Proof.
  revert xs; induction indices; intros xs H; cbn in *; cases H; injection H as <-.
  - revert l; induction more as [| x more IH]; intros l; [easy |]. specialize (IH (l ++ [x])).
    rewrite <- app_assoc, app_length, Nat.add_1_r in IH. cbn in *.
    now rewrite IH, nth_error_app2, Nat.sub_diag.
  - now erewrite nth_app, IHindices by eauto.
Qed.

End Lists.
