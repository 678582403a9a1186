(** Type safety: what the checker accepts never gets stuck. *)
From Aegis Require Export Modules Confinement.

(** The region of a machine whose handles all stay within their segments. *)
Definition real s : region := fun t => match t with Byte i a => allocated (segments s) i a | _ => True end.

Lemma values_widen A B vs : subset A B -> values_in A vs -> values_in B vs.
Proof. intros H. apply Forall_impl. unfold subset in *; auto. Qed.

Lemma closed_widen p s s' : grows (segments s) (segments s') -> closed (real s) p s -> closed (real s') p s.
Proof.
  intros Hgrows H t _ [i a | |] Hu; try easy. apply Hgrows, (H t) with (2 := Hu).
  destruct t; try easy. destruct Hu as (c & ?%cell_at_allocated & _); assumption.
Qed.

Lemma confined_widen p c s s' : state_of c = Some s -> grows (segments s) (segments s') ->
  confined (real s) p c -> confined (real s') p c.
Proof.
  intros E Hgrows H. assert (Hsub : subset (real s) (real s')) by (intros []; cbn; auto).
  destruct c; injection E as -> || discriminate E; cbn in *; try destruct H as [? H];
    eauto using closed_widen, values_widen.
  split; [eauto using closed_widen |]. revert H. apply Forall_impl. intros g (? & ? & ? & H).
  repeat split; eauto using values_widen; [intros t ?; auto |].
  revert H. apply Forall_impl. eauto using values_widen.
Qed.

(** * Popping from a stack that holds real values *)

Lemma pop_live want vs t s : pop want (live (types vs)) = Some (t, s) ->
  exists v rest, vs = v :: rest /\ t = Some (type_of v) /\ s = live (types rest) /\ (want = None \/ want = t).
Proof.
  destruct vs as [| v rest]; unfold pop; cbn; intros H; cases H; try discriminate H;
    injection H as <- <-; subst; eauto 7.
Qed.

Lemma pop_all_live ts vs s : pop_all ts (live (types vs)) = Some s ->
  exists top rest, vs = top ++ rest /\ types top = ts /\ s = live (types rest).
Proof.
  revert vs; induction ts as [| t ts IH]; intros vs H; cbn [pop_all] in H.
  - injection H as <-. now exists [], vs.
  - destruct pop as [[] |] eqn:E; [| easy].
    apply pop_live in E as (v & ? & -> & -> & -> & [[=] | [= ->]]).
    apply IH in H as (top & rest & -> & <- & ->). now exists (v :: top), rest.
Qed.

Lemma push_all_live ts us : push_all ts (live us) = live (ts ++ us).
Proof. unfold push_all, live; cbn. now rewrite map_app. Qed.

Lemma apply_live takes gives vs s : apply takes gives (live (types vs)) = Some s ->
  exists top rest, vs = top ++ rest /\ types top = takes /\ s = live (gives ++ types rest).
Proof.
  unfold apply; intros H; cases H. apply pop_all_live in Heqo as (top & rest & ? & ? & ->).
  injection H as <-. rewrite push_all_live. eauto.
Qed.

Lemma jump_live takes vs s : jump takes (live (types vs)) = Some s -> exists top rest, vs = top ++ rest /\ types top = takes.
Proof. unfold jump; intros H; cases H. apply pop_all_live in Heqo as (? & ? & ? & ? & _); eauto. Qed.

Lemma take_top top rest go : take (length (types top)) (top ++ rest) go = go top rest.
Proof.
  unfold take. rewrite map_length, app_length, leb_correct by lia.
  now rewrite firstn_app, skipn_app, Nat.sub_diag, firstn_all, skipn_all, app_nil_r.
Qed.

Lemma number_value v t : type_of v = Num t -> exists n, v = VNum t n.
Proof. destruct v; intros [= <-]; eauto. Qed.

Lemma handle_value v : type_of v = Handle -> exists h, v = VHandle h.
Proof. destruct v; intros [=]; eauto. Qed.

(** Gives values the form that their types dictate. *)
Ltac shapes :=
  repeat match goal with
  | H : types ?vs = _ :: _ |- _ => apply map_eq_cons in H as (? & ? & -> & ? & H)
  | H : types ?vs = [] |- _ => apply map_eq_nil in H as ->
  | H : type_of _ = Num _ |- _ => apply number_value in H as [? ->]
  | H : type_of _ = Handle |- _ => apply handle_value in H as [? ->]
  end.

Section Safety.
Context {T : Target}.

(** * Operations *)

Definition gives ts (r : result (list value * memory)) :=
  match r with Ok (vs, _) => types vs = ts | Trap _ => True | Undefined => False end.

(** Spatial safety: an access that passes its check lies within its segment. *)
Lemma access_defined s h n go ts : subset (grants (VHandle h)) (real s) ->
  (forall i g, gives ts (go i g)) -> gives ts (access (segments s) h n go).
Proof.
  intros Hh Hgo. unfold access. destruct (segment_of h) as [i |] eqn:Hi; [| easy].
  destruct (_ && (n <=? room h)) eqn:E; [booleans | easy].
  destruct (Hh _ (room_grants h i 0 Hi ltac:(lia))) as (g & Hg & ?).
  destruct (Hh _ (room_grants h i (n - 1) Hi ltac:(lia))) as (g' & Hg' & ?).
  rewrite Hg in *. injection Hg' as <-. destruct is_freed; [easy |].
  destruct (_ && _) eqn:F; [apply Hgo | booleans; lia].
Qed.

Lemma perform_typed s op operands : types operands = params (type_of_operation op) -> values_in (real s) operands ->
  gives (results (type_of_operation op)) (perform op operands (segments s)).
Proof.
  intros H Hin. destruct op; cbn in H; shapes; repeat (apply Forall_cons_iff in Hin as [? Hin]);
    cbn [perform]; try (destruct (_ =? 0); [reflexivity |]);
    repeat (apply access_defined; [assumption | intros]); try reflexivity.
  - assert (exists ns, numbers operands = Some ns) as [ns ->]; [| now destruct (f ns)].
    clear Hin. revert operands H; induction operands0; intros vs H; cbn in H; shapes; cbn; eauto.
    apply IHoperands0 in H as [? ->]; eauto.
  - remember (free _ _) as r eqn:E. unfold free in E. cases E; now subst r.
Qed.

(** * The invariant *)

Definition accepts C L yields code ts := sequence (check C L) yields code (live ts) = true.

(** The open blocks have the types [L], and the innermost one must end with [yields]. *)
Inductive nested C : list label -> list (list type) -> list type -> Prop :=
| outermost : nested C [] [] (known_results C)
| inner l ls L outer takes yields : nested C ls L outer -> arity l = length takes ->
    accepts C L outer (target l) (takes ++ types (below l)) ->
    accepts C L outer (next l) (yields ++ types (below l)) ->
    nested C (l :: ls) (takes :: L) yields.

Definition sees p self funcs globals :=
  pick (func_types p) (funcs_of self) = Some funcs /\ pick (global_types p) (globals_of self) = Some globals.

(** A frame is fine once values of the types [awaited] are pushed on it. *)
Inductive frame_typed p awaited f : Prop :=
| FrameTyped funcs globals L yields :
    let C := Build_context funcs globals (types (locals f)) (returns f) in
    sees p (home f) funcs globals -> nested C (labels f) L yields ->
    accepts C L yields (code f) (awaited ++ types (stack f)) -> frame_typed p awaited f.

Fixpoint callers_typed p final given callers :=
  match callers with
  | [] => given = final
  | f :: callers => frame_typed p given f /\ callers_typed p final (returns f) callers
  end.

Definition closure_typed p c :=
  exists funcs globals, sees p (owner c) funcs globals /\ check_func funcs globals (func_of c) = true.

Definition globals_typed p s := types (globals s) = map holds (global_types p).

Definition typed p final c :=
  match c with
  | Running s f callers => globals_typed p s /\ callers_typed p final [] (f :: callers)
  | Finished s vs => globals_typed p s /\ types vs = final
  | Trapped s _ => globals_typed p s
  | Stuck => False
  end.

Lemma activate_typed p c args : closure_typed p c -> types args = params (signature (func_of c)) ->
  frame_typed p [] (activate c args) /\ returns (activate c args) = results (signature (func_of c)).
Proof.
  intros (funcs & globals & Hsees & Hcheck) Hargs. unfold activate, check_func in *.
  destruct (func_of c) as [[takes yields] ts body]; cbn in Hcheck, Hargs. split; [| reflexivity].
  econstructor; [eassumption | constructor |]. unfold accepts; cbn.
  replace (types (rev args ++ map zero ts)) with (rev takes ++ ts).
  - cbn in Hcheck. rewrite Hcheck. clear. unfold push_all; cbn. induction yields as [| t ? IH]; [reflexivity |].
    cbn. now destruct type_eq_dec.
  - rewrite map_app, map_rev, Hargs, map_map. f_equal. rewrite <- (map_id ts) at 1. apply map_ext. now intros [].
Qed.

Lemma leave_typed p final s vs callers : globals_typed p s -> callers_typed p final (types vs) callers ->
  typed p final (leave s vs callers).
Proof.
  intros Hs H. destruct callers as [| f callers]; [easy |]. destruct H as [[] ?].
  repeat split; try assumption. econstructor; try eassumption. cbn. now rewrite map_app.
Qed.

Section Step.
Variables (p : program) (final : list type) (s : state) (f : frame) (callers : list frame).
Variables (funcs : list functype) (globs : list globaltype).
Let C := Build_context funcs globs (types (locals f)) (returns f).
Hypotheses (Hp : Forall (closure_typed p) (closures p)) (Hs : globals_typed p s).
Hypotheses (Hsees : sees p (home f) funcs globs) (Hcallers : callers_typed p final (returns f) callers).

Lemma goto_typed s' vars ls code vs L yields : globals_typed p s' -> types vars = types (locals f) ->
  nested C ls L yields -> accepts C L yields code (types vs) ->
  typed p final (Running s' (Frame (home f) (returns f) vars ls code vs) callers).
Proof. intros ? E ? ?. repeat split; try assumption. econstructor; cbn; rewrite ?E; eassumption. Qed.

Lemma branch_typed L yields depth top rest : nested C (labels f) L yields -> nth_error L depth = Some (types top) ->
  typed p final (branch s f callers depth (top ++ rest)).
Proof.
  unfold branch. intros H; revert depth.
  induction H as [| l ls L outer takes yields ? IH Harity]; intros [| depth] E; try discriminate E; [| now apply IH].
  injection E as ->. cbn [skipn]. rewrite Harity, take_top. eapply goto_typed; rewrite ?map_app; eauto.
Qed.

Lemma choose_label L ts depths default n :
  nth_error L default = Some ts -> forallb (label_is L ts) depths = true -> nth_error L (choose depths default n) = Some ts.
Proof.
  intros Hdefault Hall. unfold choose. destruct (_ <? _); [| assumption].
  destruct (nth_in_or_default (Z.to_nat n) depths default) as [H | ->]; [| assumption].
  rewrite forallb_forall in Hall. apply Hall in H. unfold label_is in H. cases H. congruence.
Qed.

Lemma global_typed x g : nth_error globs x = Some g ->
  exists a v, nth_error (globals_of (home f)) x = Some a /\ nth_error (globals s) a = Some v /\ type_of v = holds g.
Proof.
  intros (a & ? & H%(map_nth_error holds))%(pick_nth _ _ _ _ _ (proj2 Hsees)).
  rewrite <- Hs in H. apply nth_map in H as (v & ? & ?). eauto.
Qed.

Lemma execute_typed i L yields : values_in (real s) (stack f) -> nested C (labels f) L yields ->
  accepts C L yields (i :: code f) (types (stack f)) -> typed p final (execute p i s f callers).
Proof.
  intros Hreal Hnested Hall. pose proof Hall as Hrest. unfold accepts in Hrest; cbn [sequence] in Hrest.
  destruct (check C L i _) as [after |] eqn:H; [| easy]. unfold execute.
  assert (Hgo : forall vs, accepts C L yields (code f) (types vs) -> typed p final (Running s (resume f vs) callers))
    by (intros; eapply goto_typed; eauto).
  destruct i; cbn [check known_funcs known_globals known_locals known_results C] in H; cases H;
    try apply apply_live in H as (top & rest & E & H & ->); try apply jump_live in H as (top & rest & E & H);
    try injection H as <-; try rewrite E in *; rewrite ?push_all_live in Hrest; shapes; cbn [app]; auto.
  - (* Do *) rewrite <- H, take_top. apply Forall_app in Hreal as [Hreal _].
    pose proof (perform_typed s op top H Hreal) as Hgives. destruct perform as [[] | |]; try easy.
    eapply goto_typed; eauto. now rewrite map_app, Hgives.
  - (* Drop *) apply pop_live in Heqo as (? & ? & -> & _ & -> & _). auto.
  - (* Select *) apply pop_all_live in Heqo as (top & ? & -> & ? & ->).
    apply pop_live in Heqo0 as (b & ? & -> & -> & -> & _).
    apply pop_live in Heqo1 as (a & ? & -> & -> & -> & [[=] | [= E]]). shapes.
    apply Hgo. destruct (_ =? 0); cbn [map]; rewrite ?E; assumption.
  - (* Block *) eapply goto_typed; eauto. now econstructor; eauto.
  - (* Loop *) eapply goto_typed; eauto. now apply inner with (takes := []) (1 := Hnested).
  - (* If *) apply andb_prop in Heqb as [? ?]. eapply goto_typed; eauto; [now econstructor; eauto | now destruct (_ =? 0)].
  - (* Br *) subst. eauto using branch_typed.
  - (* BrIf *) subst. destruct (_ =? 0); [apply Hgo; now rewrite map_app | eauto using branch_typed].
  - (* BrTable *) subst. eauto using branch_typed, choose_label.
  - (* Return *) rewrite <- H, take_top. apply leave_typed; congruence.
  - (* Call *) apply (pick_nth _ _ _ _ _ (proj1 Hsees)) in Heqo as (a & -> & (c & Hc & <-)%nth_map).
    rewrite Hc, <- H, take_top. destruct (activate_typed p c top) as [? Hreturns]; [exact (Forall_nth_error _ _ _ _ Hp Hc) | easy |].
    repeat split; try assumption. rewrite Hreturns. econstructor; eassumption.
  - (* LocalGet *) apply nth_map in Heqo as (v & -> & <-). auto.
  - (* LocalSet *) subst. destruct (nth_map _ _ _ _ Heqo) as (v & -> & _). eapply goto_typed; eauto. now apply map_update.
  - (* LocalTee *) subst. destruct (nth_map _ _ _ _ Heqo) as (v & -> & _).
    eapply goto_typed; eauto; [now apply map_update | now rewrite E].
  - (* GlobalGet *) apply global_typed in Heqo as (a & v & -> & -> & Hv). apply Hgo. cbn [map]. now rewrite Hv.
  - (* GlobalSet *) apply global_typed in Heqo as (a & v & -> & Ha & Hv). rewrite Ha. eapply goto_typed; eauto.
    unfold globals_typed; cbn. rewrite map_update; [assumption |]. rewrite (map_nth_error _ _ _ Ha). congruence.
Qed.

End Step.

Lemma step_typed p final c s : Forall (closure_typed p) (closures p) ->
  state_of c = Some s -> confined (real s) p c -> typed p final c -> typed p final (step p c).
Proof.
  intros Hp E Hreal H. destruct c as [s0 f callers | | |]; try assumption. injection E as ->.
  destruct H as (Hs & [funcs globs L yields C Hsees Hnested Hcode] & Hcallers).
  destruct Hreal as [_ (_ & _ & Hreal & _)%Forall_inv]. cbn [step app] in *.
  destruct (code f); [| now eapply execute_typed; eauto].
  unfold accepts in Hcode; cbn [sequence] in Hcode. cases Hcode.
  apply pop_all_live in Heqo as (top & [| ? ?] & E & <- & [=]). rewrite app_nil_r in E; subst top.
  remember (types (stack f)) as ts eqn:E. destruct Hnested.
  - apply leave_typed; [assumption | now rewrite <- E].
  - eapply goto_typed; eauto. now rewrite map_app, <- E.
Qed.

(** * The theorems *)

(** What holds between calls. It is true of the empty program, and every run and every instantiation keeps it. *)
Definition well_formed p s :=
  Forall (closure_typed p) (closures p) /\ globals_typed p s /\ closed (real s) p s.

Definition safe p final c :=
  match c with
  | Running s _ _ | Trapped s _ => well_formed p s
  | Finished s vs => well_formed p s /\ types vs = final /\ values_in (real s) vs
  | Stuck => False
  end.

Lemma empty_well_formed : well_formed no_program no_state.
Proof. repeat split; [constructor |]. intros [[] ? | [] | []] _ u (? & [=] & _). Qed.

Lemma typed_safe p final c s : Forall (closure_typed p) (closures p) ->
  state_of c = Some s -> confined (real s) p c -> typed p final c -> always p (safe p final) c.
Proof.
  intros Hp E Hreal Htyped.
  apply invariant with (fun c => exists s, state_of c = Some s /\ confined (real s) p c /\ typed p final c);
    [eauto | |]; clear c s E Hreal Htyped; intros c (s & E & Hreal & Htyped).
  - pose proof (step_typed _ _ _ _ Hp E Hreal Htyped) as Hnext.
    destruct (state_of (step p c)) as [s' |] eqn:E'; [| now destruct (step p c)].
    exists s'. repeat split; try assumption. destruct (step_grows _ _ _ _ E E') as [Hgrows _].
    apply (keeps_step _ _ _ _ E (confined_widen _ _ _ _ E Hgrows Hreal) _ E'). now intros i a.
  - destruct c; injection E as -> || discriminate E; unfold safe, well_formed; cbn in *; tauto.
Qed.

Lemma start_safe p s self funcs globs final e : well_formed p s -> sees p self funcs globs ->
  accepts (Build_context funcs globs [] final) [] final e [] ->
  always p (safe p final) (Running s (Frame self final [] [] e []) []).
Proof.
  intros (? & ? & ?) ? ?. apply typed_safe with s; try easy.
  - repeat constructor; [assumption | now intros []].
  - repeat split; [assumption |]. econstructor; [eassumption | constructor | assumption].
Qed.

Theorem expression_safe e final : accepts (Build_context [] [] [] final) [] final e [] ->
  always no_program (safe no_program final) (Running no_state (Frame no_imports final [] [] e []) []).
Proof. now apply start_safe; [apply empty_well_formed |]. Qed.

Theorem call_safe p s a t args : well_formed p s -> nth_error (func_types p) a = Some t ->
  types args = params t -> values_in (real s) args -> always p (safe p (results t)) (invoke p s a args).
Proof.
  intros (Hp & ? & ?) (c & Hc & <-)%nth_map Hargs ?. unfold invoke. rewrite Hc.
  destruct (activate_typed p c args (Forall_nth_error _ _ _ _ Hp Hc) Hargs).
  apply typed_safe with s; try easy.
  split; [assumption |]. constructor; [now apply activate_in with p s a | constructor].
Qed.

End Safety.
