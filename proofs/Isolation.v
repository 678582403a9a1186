(** Local handle isolation, for a call. It needs no typing, so it holds for ill-typed code as well. *)
From Aegis Require Export Confinement.

(** What a call starts from: its arguments, and the function, which leads to the globals and
    functions that its module can name. *)
Definition given a args : region := fun t => t = Function a \/ exists v, In v args /\ grants v t.

(** All that existed in [s], and cannot be reached from [roots], is as it was. *)
Definition untouched p s roots c :=
  forall s' t, state_of c = Some s' -> exists_in p s t -> ~ reachable p s roots t -> same s s' t.

(** What could be reached in [s], and what is made later. *)
Definition exposed p s roots : region := fun t => reachable p s roots t \/ ~ exists_in p s t.

Lemma exposed_closed p s roots : closed (exposed p s roots) p s.
Proof.
  intros t [H | H] u Hu; [left; eapply further; eassumption |]. destruct H.
  destruct t, Hu as (? & ? & _); cbn; eauto using cell_at_allocated, nth_below.
Qed.

Section Isolation.
Context {T : Target}.

(** [p'] may be larger than [p], and [c] may be some way on from [s]. *)
Lemma stays_exposed p s roots p' c :
  let R := exposed p s roots in
  confined R p' c -> (forall s', state_of c = Some s' -> grows (segments s) (segments s') /\ same_outside R s s') ->
  always p' (fun c => confined R p' c /\ untouched p s roots c) c.
Proof.
  intros R Hc Hs.
  apply invariant with (fun c => confined R p' c /\
    forall s', state_of c = Some s' -> grows (segments s) (segments s') /\ same_outside R s s');
    [auto | |]; clear c Hc Hs; intros c [Hc Hs].
  - destruct (state_of c) as [s1 |] eqn:E1; [| now destruct c].
    destruct (state_of (step p' c)) as [s2 |] eqn:E2; [| now destruct (step p' c)].
    destruct (Hs s1 eq_refl) as [Hbefore ?], (step_grows _ _ _ _ E1 E2) as [Hafter _].
    destruct (keeps_step R p' _ _ E1 Hc _ E2); [right; cbn; auto |].
    split; [assumption |]. intros ? [= <-]. split; [intros i a ?; auto | eauto using same_trans].
  - split; [assumption |]. intros s' t [_ H]%Hs ? ?. apply H. now intros [|].
Qed.

Lemma call_exposed p s a args :
  always p (fun c => confined (exposed p s (given a args)) p c /\ untouched p s (given a args) c) (invoke p s a args).
Proof.
  unfold invoke. destruct nth_error as [c |] eqn:E; apply stays_exposed; try easy.
  - split; [apply exposed_closed |]. constructor; [| constructor].
    eapply activate_in; [apply exposed_closed | | eassumption |]; [left; apply root; now left |].
    apply Forall_forall. intros v ? t ?. left; apply root; right; eauto.
  - intros ? [= <-]. split; [now intros i b | apply same_refl].
Qed.

Theorem local_isolation p s a args : always p (untouched p s (given a args)) (invoke p s a args).
Proof. intro n. apply call_exposed. Qed.

(** No handle that the callee holds, stores or returns gives access to anything else. *)
Theorem handle_integrity p s a args : always p (confined (exposed p s (given a args)) p) (invoke p s a args).
Proof. intro n. apply call_exposed. Qed.

End Isolation.
