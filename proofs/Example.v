(** A caller that survives any callee: it keeps a number in a segment of its own across the call. *)
From Aegis Require Export Safety Isolation Numbers.

Section Example.
Context {T : Target}.

Definition afterwards n :=
  [ LocalGet 0; Do (Load I32 4 false 0); Do (constant I32 n); Do (sub I32); Do (eqz I32);
    If [Num I32] [Do (constant I32 1)] [Do (constant I32 0)] ].

Definition caller n :=
  [ Do (constant word 4); Do NewSegment; LocalTee 0; Do (constant I32 n); Do (Store I32 4 0); Call 0 ] ++ afterwards n.

(** The caller's frame, with function number [g] as its import 0. *)
Definition caller_frame g local code :=
  Frame {| funcs_of := [g]; globals_of := [] |} [Num I32] [local] [] code [].

(** * Running with a frame underneath *)

Definition under f c :=
  match c with
  | Running s top callers => Running s top (callers ++ [f])
  | Finished s vs => leave s vs [f]
  | _ => c
  end.

Lemma step_under p f c : (exists s vs, c = Finished s vs) \/ step p (under f c) = under f (step p c).
Proof.
  destruct c as [s top callers | | |]; eauto; right. remember (under f (step _ _)) as c eqn:H.
  cbn [under]. unfold step, execute, branch, take, leave in *. now cases H; subst c.
Qed.

Lemma always_step p (P : config -> Prop) c : P c -> always p P (step p c) -> always p P c.
Proof. intros ? H [| n]; [assumption | apply H]. Qed.

Lemma always_under p (P : config -> Prop) f c :
  always p (fun c => match c with Finished _ _ => always p P (under f c) | _ => P (under f c) end) c ->
  always p P (under f c).
Proof.
  intros H n. revert c H; induction n; intros c H; [specialize (H O); destruct c; cbn in H; auto; exact (H O) |].
  destruct (step_under p f c) as [(s & vs & ->) | E]; [apply (H O) |].
  cbn [run]. rewrite E. apply IHn. intro k. exact (H (S k)).
Qed.

(** * The two halves of the caller *)

Definition secret n :=
  {| status_of := Heap; extent := 4;
     cells := fun a => if (0 <=? a) && (a <? 4) then data (byte_of (n mod modulus I32) (a - 0)) else data 0 |}.

Definition with_secret s n := State (segments s ++ [secret n]) (globals s).

Definition returns_one (trapped : state -> fault -> Prop) c :=
  match c with
  | Running _ _ _ => True
  | Finished _ vs => vs = [VNum I32 1]
  | Trapped s why => trapped s why
  | Stuck => False
  end.

Lemma four_bytes n : 0 <= n < modulus I32 -> number_at (fun k => data (byte_of n k)) 4 = n.
Proof.
  intros H. change (byte_of n 0 + 256 * (byte_of n 1 + 256 * (byte_of n 2 + 256 * (byte_of n 3 + 256 * 0))) = n).
  unfold byte_of. rewrite !Z.shiftr_div_pow2 by lia. cbn [modulus] in H.
  change (2 ^ (8 * 0)) with 1. change (2 ^ (8 * 1)) with 256.
  change (2 ^ (8 * 2)) with (256 * 256). change (2 ^ (8 * 3)) with (256 * 256 * 256).
  rewrite Z.div_1_r, <- !Z.div_div by lia. Z.div_mod_to_equations. lia.
Qed.

Lemma no_move i : add (whole i 4) 0 = whole i 4.
Proof. reflexivity. Qed.

Lemma stores_secret m n :
  perform (Store I32 4 0) [VNum I32 (n mod modulus I32); VHandle (whole (length m) 4)]
    (m ++ [{| status_of := Heap; extent := 4; cells := fun _ => data 0 |}]) = Ok ([], m ++ [secret n]).
Proof.
  cbn [perform]. rewrite no_move. unfold write, access; cbn [segment_of whole].
  rewrite nth_snoc. destruct Nat.eq_dec; [cbn | easy]. do 2 f_equal. clear. induction m; cbn; [reflexivity | congruence].
Qed.

Lemma loads_secret m i n : (forall a, 0 <= a < 4 -> cell_at m i a = Some (cells (secret n) a)) ->
  perform (Load I32 4 false 0) [VHandle (whole i 4)] m = Ok ([VNum I32 (n mod modulus I32)], m).
Proof.
  intros H. cbn [perform]. rewrite no_move. unfold read, access, cell_at in *; cbn [segment_of whole].
  pose proof (H 3 ltac:(lia)) as Hlast. destruct nth_error as [g |]; [| easy]. destruct is_freed; [easy |].
  destruct (Z.ltb_spec 3 (extent g)); [clear Hlast | easy].
  replace (_ + 4 <=? extent g) with true by (symmetry; apply Z.leb_le; cbn; lia).
  assert (Hcells : forall a, 0 <= a < 4 -> cells g (position (whole i 4) + a) = cells (secret n) a).
  { intros a Ha. specialize (H a Ha). cases H. now injection H. }
  replace (number_at _ 4) with (number_at (cells (secret n)) 4)
    by (unfold number_at; change (upto 4) with [0; 1; 2; 3]; cbn [fold_right]; now rewrite !Hcells by lia).
  change (number_at (cells (secret n)) 4) with (number_at (fun k => data (byte_of (n mod modulus I32) k)) 4).
  rewrite four_bytes, Zmod_mod by now apply Z.mod_pos_bound. reflexivity.
Qed.

Ltac next := apply always_step; [exact I |]; cbn -[perform Z.modulo modulus].
Ltac calculate := unfold perform at 1; cbn -[perform Z.modulo modulus].

Lemma second_half p trapped s g i n : (forall a, 0 <= a < 4 -> cell_at (segments s) i a = Some (cells (secret n) a)) ->
  always p (returns_one trapped) (Running s (caller_frame g (VHandle (whole i 4)) (afterwards n)) []).
Proof.
  intros H. do 2 next. rewrite (loads_secret _ _ _ H). do 2 (next; calculate). rewrite Z.sub_diag.
  next; calculate. change ((0 mod modulus I32 =? 0)) with true. next. change (1 mod modulus I32 =? 0) with false.
  next; calculate. do 2 next. now apply invariant with (eq (Finished (State (segments s) (globals s)) [VNum I32 1])); [| intros ? <- ..].
Qed.

Lemma secret_unreachable p s n g t : closed (real s) p s -> reachable p (with_secret s n) (given g []) t -> real s t.
Proof.
  intros Hreal H. induction H as [t [-> | (? & [] & _)] | t u _ IH Hu]; [exact I |].
  apply (Hreal t IH). destruct t; try exact Hu. destruct IH as (k & Hk & _).
  unfold leads, cell_at in *; cbn [segments with_secret] in Hu. rewrite (nth_app _ _ _ _ Hk) in Hu. now rewrite Hk.
Qed.

Lemma with_secret_well_formed p s n : well_formed p s -> well_formed p (with_secret s n).
Proof.
  intros (? & ? & Hreal). repeat split; try assumption.
  apply memory_changed; [apply closed_widen; [apply append_grows | assumption] |].
  apply append_confined; [now intros i a | intro a; cbn; now destruct (_ && _)].
Qed.

(** Whatever [g] is, and whatever it has kept from earlier calls, the caller returns 1 if it returns.
    It traps only if [g] does. *)
Theorem caller_survives p s g n : well_formed p s -> nth_error (func_types p) g = Some (Arrow [] []) ->
  let callee_traps s' why := exists k, run p k (invoke p (with_secret s n) g []) = Trapped s' why in
  always p (returns_one callee_traps) (Running s (caller_frame g (zero Handle) (caller n)) []).
Proof.
  intros Hwell Hg callee_traps. set (i := length (segments s)).
  pose proof (call_safe p _ g _ [] (with_secret_well_formed p s n Hwell) Hg eq_refl (Forall_nil _)) as Hsafe.
  next; calculate. replace (4 mod modulus word) with 4 by now destruct word.
  next; calculate. next. next; calculate. next. rewrite stores_secret. next.
  apply nth_map in Hg as (c & Hc & E). rewrite Hc, E.
  assert (Hcall : always p (returns_one callee_traps)
    (under (caller_frame g (VHandle (whole i 4)) (afterwards n)) (invoke p (with_secret s n) g [])));
    [| unfold invoke in Hcall; now rewrite Hc in Hcall].
  apply always_under. intro k. specialize (Hsafe k). pose proof (local_isolation p (with_secret s n) g [] k) as Hsame.
  destruct (run p k _) as [| s' vs | |] eqn:Hk; [exact I | | now exists k | assumption].
  destruct Hsafe as (_ & ->%map_eq_nil & _). apply second_half. intros a Ha.
  assert (Hcell : cell_at (segments (with_secret s n)) i a = Some (cells (secret n) a)).
  { unfold cell_at; cbn [segments with_secret]. rewrite nth_snoc. destruct Nat.eq_dec; [| easy].
    destruct (negb _ && _ && _) eqn:F; [reflexivity | cbn in F; booleans; lia]. }
  rewrite <- Hcell. apply (Hsame s' (Byte i a) eq_refl (cell_at_allocated _ _ _ _ Hcell)).
  intros (? & ?%nth_below & _)%secret_unreachable; [lia | apply Hwell].
Qed.

End Example.
