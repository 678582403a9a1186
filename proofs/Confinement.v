(** The heart of isolation: a machine that is confined to a region stays so, and changes nothing
    outside it. No typing is needed, since no instruction makes a handle from a number. *)
From Aegis Require Export Lists Reach.

Lemma cell_at_allocated m i a c : cell_at m i a = Some c -> allocated m i a.
Proof. unfold cell_at; intros H; cases H. booleans. eexists; split; [eassumption | lia]. Qed.

Lemma room_grants h i k : segment_of h = Some i -> 0 <= k < room h -> grants (VHandle h) (Byte i (position h + k)).
Proof. unfold room, points_inside, position; intros ? H; cases H; booleans; split; (assumption || lia). Qed.

Lemma setbounds_grants {T : Target} h n : subset (grants (VHandle (setbounds h n))) (grants (VHandle h)).
Proof.
  unfold setbounds. intros [i a | |]; try easy. destruct points_inside; intros [Hi Ha]; cbn in Hi, Ha; [| easy].
  replace a with (position h + (a - position h)) by lia. apply room_grants; [assumption | unfold position; lia].
Qed.

Lemma number_in R t n : subset (grants (VNum t n)) R.
Proof. now intros []. Qed.

Lemma untagged_in R a : subset (grants (VHandle (untagged a))) R.
Proof. intros []; cbn; easy. Qed.

Lemma data_in R n : subset (cell_grants (data n)) R.
Proof. now intros t. Qed.

Lemma zero_in R t : subset (grants (zero t)) R.
Proof. destruct t; [apply number_in | apply untagged_in]. Qed.

Global Hint Resolve number_in untagged_in data_in zero_in Forall_both Forall_update : core.

(** * Memory *)

Definition grows m m' := forall i a, allocated m i a -> allocated m' i a.

(** What an operation may do inside [R]: each byte stays, or is in [R] and now leads only into [R]. *)
Definition changes_in R m m' := forall i a,
  cell_at m' i a = cell_at m i a \/
  R (Byte i a) /\ forall c, cell_at m' i a = Some c -> subset (cell_grants c) R.

Definition takes_new (R : region) m m' := forall i a, allocated m' i a -> ~ allocated m i a -> R (Byte i a).

Lemma update_grows m i g g' : nth_error m i = Some g -> extent g' = extent g -> grows m (update m i g').
Proof.
  intros H E j a (k & Hk & Ha). unfold allocated. erewrite nth_update by eassumption.
  destruct Nat.eq_dec; eexists; split; eauto. replace (extent g') with (extent k); congruence.
Qed.

Lemma append_grows m g : grows m (m ++ [g]).
Proof. intros i a (k & ? & ?). exists k; auto using nth_app. Qed.

Lemma append_confined R m g : takes_new R m (m ++ [g]) -> (forall a, tag_of (cells g a) = Data) ->
  subset (grants (VHandle (whole (length m) (extent g)))) R /\ changes_in R m (m ++ [g]).
Proof.
  intros Hnew Hdata. assert (Hnone : nth_error m (length m) = None) by now apply nth_error_None.
  assert (Hin : forall a, 0 <= a < extent g -> R (Byte (length m) a)).
  { intros. apply Hnew; [| intros (? & ? & _); congruence].
    exists g. rewrite nth_snoc. now destruct Nat.eq_dec. }
  split; [intros [i a | |]; try easy; intros [[= <-] ?]; auto |].
  intros i a. unfold cell_at. rewrite nth_snoc. destruct Nat.eq_dec as [-> |]; [rewrite Hnone | auto].
  destruct (_ && _) eqn:E; [right | auto]. booleans. split; [apply Hin; lia |].
  intros c [= <-] t. unfold cell_grants. now rewrite Hdata.
Qed.

Section Confinement.
Context {T : Target}.

Lemma access_ok {A} m h n go (x : A) : access m h n go = Ok x ->
  exists i g, go i g = Ok x /\ nth_error m i = Some g /\ forall k, 0 <= k < n ->
    grants (VHandle h) (Byte i (position h + k)) /\ cell_at m i (position h + k) = Some (cells g (position h + k)).
Proof.
  unfold access; intros H; cases H. booleans. do 2 eexists; split; [eassumption |]. split; [assumption |].
  intros k Hk; split; [apply room_grants; [assumption | lia] |]. unfold cell_at. rewrite Heqo0, Heqb0.
  destruct (_ && _) eqn:E; [reflexivity |]. cbn [negb andb] in E. booleans. lia.
Qed.

Lemma write_grows m h n new vs m' : write m h n new = Ok (vs, m') -> grows m m'.
Proof. intros (i & g & [= <- <-] & ? & _)%access_ok. now apply update_grows with g. Qed.

Lemma perform_grows op operands m vs m' : perform op operands m = Ok (vs, m') -> grows m m'.
Proof.
  intros H. unfold perform, read, free in H. destruct op; cases H;
    try match type of H with access _ _ _ _ = _ => apply access_ok in H as (? & ? & H & _) end;
    try exact (write_grows _ _ _ _ _ _ H); inversion H; subst;
    solve [intros ? ? ?; assumption | apply append_grows | eapply update_grows; eauto].
Qed.

Section Region.
Variables (R : region) (p : program).

Lemma unchanged m : changes_in R m m.
Proof. now left. Qed.

Lemma read_confined {A} s h n go (x : A) : read (segments s) h n go = Ok x ->
  closed R p s -> subset (grants (VHandle h)) R ->
  exists c, go c = Ok x /\ forall k, 0 <= k < n -> subset (cell_grants (c k)) R.
Proof.
  intros (i & g & Hgo & _ & H)%access_ok Hclosed Hh. eexists; split; [exact Hgo |].
  intros k [Hgrants Hcell]%H t Ht. apply (Hclosed _ (Hh _ Hgrants)). eexists; eauto.
Qed.

Lemma write_confined m h n new vs m' : write m h n new = Ok (vs, m') ->
  subset (grants (VHandle h)) R -> (forall k, 0 <= k < n -> subset (cell_grants (new k)) R) ->
  values_in R vs /\ changes_in R m m'.
Proof.
  intros (i & g & [= <- <-] & Hg & H)%access_ok Hh Hnew. split; [constructor |].
  intros j a. unfold cell_at. erewrite nth_update by eassumption.
  destruct Nat.eq_dec as [<- |]; [rewrite Hg; cbn [cells] | auto].
  destruct ((position h <=? a) && _) eqn:E; [right | auto]. booleans. split.
  - replace a with (position h + (a - position h)) by lia. apply Hh, H; lia.
  - destruct (negb _ && _ && _); intros c [= <-]. apply Hnew; lia.
Qed.

Lemma free_confined m h vs m' : free m h = Ok (vs, m') -> subset (grants (VHandle h)) R ->
  values_in R vs /\ changes_in R m m'.
Proof.
  unfold free. intros H Hh. cases H; injection H as <- <-; (split; [constructor |]); [apply unchanged |].
  intros j a. unfold cell_at. erewrite nth_update by eassumption.
  destruct Nat.eq_dec as [<- |]; [rewrite Heqo0; cbn | auto].
  destruct ((0 <=? a) && _) eqn:E; [right | auto]. booleans.
  split; [apply Hh; split; [assumption | lia] | easy].
Qed.

Lemma perform_confined op operands s vs m' : perform op operands (segments s) = Ok (vs, m') ->
  closed R p s -> values_in R operands -> takes_new R (segments s) m' ->
  values_in R vs /\ changes_in R (segments s) m'.
Proof.
  intros H Hclosed Hin Hnew. pose proof (unchanged (segments s)). unfold perform, values_in in *.
  assert (Hword : 0 <= 0 < word_bytes) by (unfold word_bytes; destruct wide; lia).
  destruct op; cases H; repeat (apply Forall_cons_iff in Hin as [? Hin]);
    try (eapply read_confined in H as (c & H & Hc); [| assumption ..]);
    try (injection H as <- <-; auto); try (eapply write_confined; [exact H | assumption | auto]).
  - split; [repeat constructor | assumption]. specialize (Hc 0 Hword). unfold handle_at, cell_grants in *.
    destruct (tag_of (c 0)); [| destruct forallb |]; auto.
  - intros k _ t. unfold cell_grants, handle_cells; cbn [tag_of].
    destruct (k =? 0); solve [auto | easy].
  - apply append_confined in Hnew as [? ?]; auto.
  - eapply free_confined; eassumption.
  - split; [repeat constructor | assumption]. intros ? ?%setbounds_grants; auto.
  - intros k Hk. unfold moved_cells. destruct (_ && _); auto.
Qed.

(** * The machine *)

Definition same_outside s s' := forall t, ~ R t -> same s s' t.

Lemma same_refl s : same_outside s s.
Proof. now intros []. Qed.

Lemma same_trans s s' s'' : same_outside s s' -> same_outside s' s'' -> same_outside s s''.
Proof. intros A B t H. specialize (A t H). specialize (B t H). destruct t; cbn in *; congruence. Qed.

Lemma memory_changed s m' : closed R p s -> changes_in R (segments s) m' ->
  closed R p (State m' (globals s)) /\ same_outside s (State m' (globals s)).
Proof.
  intros Hclosed H. split; intros [i a | |] Ht; try easy; try exact (Hclosed _ Ht);
    destruct (H i a) as [E | [? Hc]]; try easy; intros u (c & Hat & Hu); cbn in Hat.
  - apply (Hclosed _ Ht). exists c. now rewrite <- E.
  - exact (Hc c Hat u Hu).
Qed.

(** Any change to one global in [R], which covers both assigning and defining it. *)
Lemma global_changed s gs a v : closed R p s -> R (Global a) -> subset (grants v) R ->
  (forall b, nth_error gs b = if Nat.eq_dec a b then Some v else nth_error (globals s) b) ->
  closed R p (State (segments s) gs) /\ same_outside s (State (segments s) gs).
Proof.
  intros Hclosed Ha Hv E. split; intros [| b |] Ht; try easy; try exact (Hclosed _ Ht);
    unfold leads; cbn; rewrite E; destruct Nat.eq_dec as [<- |]; try easy; [| exact (Hclosed _ Ht)].
  intros u (? & [= <-] & ?); auto.
Qed.

Lemma activate_in s a c args : closed R p s -> R (Function a) -> nth_error (closures p) a = Some c ->
  values_in R args -> frame_in R (activate c args).
Proof.
  intros Hclosed Ha Hc Hargs. unfold activate. destruct (func_of c) as [[] ts ?].
  repeat split; cbn; try constructor.
  - intros t Ht. apply (Hclosed _ Ha). now exists c.
  - apply Forall_both; [now apply Forall_rev | apply Forall_map, Forall_forall; auto].
Qed.

(** What one step from state [s] must achieve, given that [R] has room for what it allocates. *)
Definition keeps s c := forall s', state_of c = Some s' -> takes_new R (segments s) (segments s') ->
  confined R p c /\ same_outside s s'.

Lemma keeps_state s c : state_of c = Some s -> confined R p c -> keeps s c.
Proof. intros E H s' E' _. replace s' with s by congruence. auto using same_refl. Qed.

Lemma keeps_take s n vs go : values_in R vs ->
  (forall top rest, values_in R top -> values_in R rest -> keeps s (go top rest)) -> keeps s (take n vs go).
Proof. intros [? ?]%(Forall_split _ n) Hgo. unfold take. destruct (_ <=? _)%nat; [auto | easy]. Qed.

Ltac inside := cbn; repeat first [assumption | split | apply Forall_cons | apply Forall_nil | apply Forall_both | apply Forall_update].

Lemma keeps_leave s vs callers : closed R p s -> values_in R vs -> Forall (frame_in R) callers ->
  keeps s (leave s vs callers).
Proof. intros ? ? [| f ? (? & ? & ? & ?)]; apply keeps_state; inside. Qed.

Lemma keeps_branch s f callers depth vs : confined R p (Running s f callers) -> values_in R vs ->
  keeps s (branch s f callers depth vs).
Proof.
  intros [? [(? & ? & ? & Hlabels) ?]%Forall_cons_iff] ?. unfold branch.
  destruct (proj2 (Forall_split _ depth _ Hlabels)); [easy |].
  apply keeps_take; [assumption |]. intros. apply keeps_state; inside.
Qed.

Lemma keeps_execute i s f callers : confined R p (Running s f callers) -> keeps s (execute p i s f callers).
Proof.
  intros Hall. pose proof Hall as [Hclosed [(Hhome & Hlocals & Hstack & ?) ?]%Forall_cons_iff].
  unfold execute. destruct i;
    repeat match goal with
    | |- keeps _ Stuck => easy
    | H : values_in R (_ :: _) |- _ => apply Forall_cons_iff in H as [? H]; fold (values_in R) in H
    | |- keeps _ (match ?x with _ => _ end) => destruct x eqn:?
    | |- keeps _ (take _ _ _) => apply keeps_take; [assumption | intros]
    end;
    try solve [now apply keeps_branch | now apply keeps_leave | apply keeps_state; inside].
  - intros s' [= <-] Hnew. eapply perform_confined in Heqr as [? Hm]; try eassumption.
    apply memory_changed in Hm as [? ?]; inside.
  - apply keeps_state; inside. now destruct (_ =? 0).
  - apply keeps_state; [reflexivity |]. split; [assumption |]. constructor; [| inside].
    eapply activate_in; try eassumption. eapply Hhome, nth_error_In; eassumption.
  - apply keeps_state; inside. exact (Forall_nth_error _ _ _ _ Hlocals Heqo).
  - apply keeps_state; inside. cbn. rewrite Heql. inside.
  - apply keeps_state; inside. intros t Ht. apply (Hclosed (Global n)); [eapply Hhome, nth_error_In | eexists]; eauto.
  - intros s' [= <-] _.
    destruct (global_changed s (update (globals s) n v) n v); eauto using nth_update; [| inside].
    eapply Hhome, nth_error_In; eassumption.
Qed.

Lemma keeps_step s c : state_of c = Some s -> confined R p c -> keeps s (step p c).
Proof.
  intros E Hall. destruct c as [s0 f callers | | |]; try now apply keeps_state.
  injection E as ->. pose proof Hall as [? [(? & ? & ? & Hlabels) ?]%Forall_cons_iff]. cbn [step].
  destruct (code f); [destruct Hlabels; [now apply keeps_leave | apply keeps_state; inside] |].
  apply keeps_execute; inside.
Qed.

End Region.

Lemma step_grows p c s s' : state_of c = Some s -> state_of (step p c) = Some s' ->
  grows (segments s) (segments s') /\ length (globals s') = length (globals s).
Proof.
  intros E H. destruct c; injection E as -> || discriminate E; try (now injection H as <-).
  remember (step _ _) as c eqn:Hc. unfold step, execute, branch, take, leave in Hc.
  cases Hc; subst c; try discriminate H; injection H as <-; split; cbn; try easy;
    eauto using perform_grows, update_length.
Qed.

End Confinement.
