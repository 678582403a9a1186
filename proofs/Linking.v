(** Type safety and isolation for modules. *)
From Aegis Require Export Safety Isolation.

Lemma pick_map {A B} (f : A -> B) l indices : pick (map f l) indices = option_map (map f) (pick l indices).
Proof. induction indices; cbn; [easy |]. rewrite nth_error_map, IHindices. now destruct (nth_error l a), (pick l indices). Qed.

Section Linking.
Context {T : Target}.

(** * Defining the globals *)

Lemma define_grows given defs s : grows (segments s) (segments (fold_left (define given) defs s)).
Proof.
  revert s; induction defs as [| [? d] defs IH]; intros s i a H; [assumption |].
  apply IH. destruct d; try assumption. now apply append_grows.
Qed.

Lemma define_one_confined (R : region) p given s d : let s' := define given s d in
  closed R p s -> values_in R given -> R (Global (length (globals s))) -> takes_new R (segments s) (segments s') ->
  closed R p s' /\ same_outside R s s'.
Proof.
  intros s' Hclosed Hgiven Hglobal Hnew.
  assert (exists v, globals s' = globals s ++ [v] /\ subset (grants v) R /\ changes_in R (segments s) (segments s'))
    as (v & E & Hv & Hchanges).
  - destruct d as [? []]; eexists; (split; [reflexivity |]); auto using unchanged.
    + now apply append_confined.
    + split; [| apply unchanged]. destruct (nth_in_or_default x given (zero Handle)) as [? | ->]; auto.
      now apply (proj1 (Forall_forall _ _) Hgiven).
  - destruct (memory_changed R p _ _ Hclosed Hchanges) as [Hmid ?].
    destruct (global_changed R p _ (globals s') _ v Hmid Hglobal Hv) as [? ?].
    + intro b. rewrite E, nth_snoc. do 2 destruct Nat.eq_dec; cbn; congruence.
    + destruct s'. eauto using same_trans.
Qed.

Lemma define_confined (R : region) p given defs s : let s' := fold_left (define given) defs s in
  closed R p s -> values_in R given -> (forall a, (length (globals s) <= a)%nat -> R (Global a)) ->
  takes_new R (segments s) (segments s') -> closed R p s' /\ same_outside R s s'.
Proof.
  cbn. revert s; induction defs as [| d defs IH]; intros s Hclosed Hgiven Hglobals Hnew; [auto using same_refl |].
  cbn [fold_left] in *. destruct (define_one_confined R p given s d); auto.
  { intros i a ? ?. apply Hnew; [now apply define_grows | assumption]. }
  destruct (IH (define given s d)); eauto using same_trans.
  - intros a Ha. apply Hglobals. destruct d as [? []]; cbn in Ha; rewrite app_length in Ha; lia.
  - intros i a ? Hnot. apply Hnew; [assumption |]. contradict Hnot. now apply (define_grows given [d]).
Qed.

Lemma define_typed imports given defs own s : types given = map holds imports ->
  map_option (type_of_definition imports) defs = Some own ->
  types (globals (fold_left (define given) defs s)) = types (globals s) ++ map holds own.
Proof.
  intros Hgiven. revert own s; induction defs as [| [? d] defs IH]; intros own s H; cbn [map_option] in H; cases H;
    injection H as <-; [now rewrite app_nil_r |].
  cbn [fold_left]. erewrite IH by reflexivity.
  destruct d; cbn in Heqo; cases Heqo; injection Heqo as <-; cbn; rewrite map_app, <- app_assoc; try reflexivity.
  rewrite <- nth_error_map, <- Hgiven in Heqo1. apply nth_map in Heqo1 as (v & E & <-).
  now rewrite (nth_error_nth _ _ _ E).
Qed.

(** * Instantiating *)

Lemma instantiate_confined (R : region) p s m imports p' self c :
  instantiate p s m imports = Some (p', self, c) -> globals_typed p s -> closed R p s -> subset (names imports) R ->
  (forall a, (length (closures p) <= a)%nat -> R (Function a)) ->
  (forall a, (length (globals s) <= a)%nat -> R (Global a)) -> keeps R p' s c.
Proof.
  unfold instantiate. intros H Hlength%(f_equal (@length _)) Hclosed Himports Hfuncs Hglobals.
  rewrite !map_length in Hlength. destruct validate as [own |], (pick (globals s) (globals_of imports)) as [given |] eqn:Hgiven, links; try easy.
  injection H as <- E <-. rewrite E. intros s' [= <-] Hnew.
  assert (Hself : subset (names self) R).
  { subst self. intros [| a | a]; try easy; intros [? | ?%in_seq]%in_app_or; auto; [apply Hglobals | apply Hfuncs]; lia. }
  eapply define_confined in Hnew as [? ?]; try assumption; [repeat constructor; eassumption | |].
  - intros [| | a] Ht; try exact (Hclosed _ Ht). intros u (c & Hc & Hu); cbn in Hc.
    destruct (Nat.lt_ge_cases a (length (closures p))).
    + rewrite nth_error_app1 in Hc by assumption. apply (Hclosed _ Ht). now exists c.
    + rewrite nth_error_app2 in Hc by assumption. apply nth_map in Hc as (? & _ & <-). auto.
  - apply Forall_forall. intros v [x Hx]%In_nth_error u Hu.
    destruct (pick_nth _ _ _ _ _ Hgiven Hx) as (a & ?%nth_error_In & ?).
    apply (Hclosed (Global a)); [auto | now exists v].
Qed.

Lemma instantiate_grows p s m imports p' self c : instantiate p s m imports = Some (p', self, c) ->
  exists s', state_of c = Some s' /\ grows (segments s) (segments s').
Proof.
  unfold instantiate. destruct validate, (pick (globals s) (globals_of imports)), links; try easy.
  intros [= _ _ <-]. eexists; split; [reflexivity | apply define_grows].
Qed.

Lemma links_sees p m imports : links p m imports = true -> sees p imports (func_imports m) (global_imports m).
Proof. unfold links, sees; intros H; cases H; split; congruence. Qed.

Lemma imported_values p s m imports : globals_typed p s -> links p m imports = true ->
  exists given, pick (globals s) (globals_of imports) = Some given /\ types given = map holds (global_imports m).
Proof.
  intros Hs [_ H]%links_sees. pose proof (pick_map holds (global_types p) (globals_of imports)) as E.
  rewrite <- Hs, pick_map, H in E. destruct (pick (globals s) _); [injection E; eauto | easy].
Qed.

Lemma instantiate_typed p s m imports p' self c : instantiate p s m imports = Some (p', self, c) ->
  Forall (closure_typed p) (closures p) -> globals_typed p s -> Forall (closure_typed p') (closures p') /\ typed p' [] c.
Proof.
  unfold instantiate. intros H Hp Hs. destruct validate as [own |] eqn:Hvalid; [| easy].
  destruct links eqn:Hlinks; [| now destruct (pick (globals s) (globals_of imports))].
  destruct (imported_values _ _ _ _ Hs Hlinks) as (given & E & Hgiven). rewrite E in H; clear E.
  apply links_sees in Hlinks as [Hfuncs Hglobals]. injection H as Ep Eself <-. rewrite Eself in *.
  assert (Htypes : func_types p' = func_types p ++ map signature (func_definitions m)).
  { subst p'. unfold func_types; cbn. now rewrite map_app, map_map. }
  assert (Hsees : sees p' self (func_imports m ++ map signature (func_definitions m)) (global_imports m ++ own)).
  { unfold sees. rewrite Htypes. subst p' self. split; [| now apply pick_own].
    erewrite <- pick_own by eassumption. unfold func_types. now rewrite !map_length. }
  unfold validate in Hvalid. destruct map_option as [own' |] eqn:Hown; [| easy].
  destruct (_ && _) eqn:Hchecks; [injection Hvalid as -> | easy]. booleans. destruct Hchecks as [[[Hbodies _] _] Hstart].
  repeat split.
  - rewrite <- Ep at 2. apply Forall_both.
    + revert Hp. apply Forall_impl. intros c (funcs & globs & [? ?] & ?). exists funcs, globs.
      unfold sees. rewrite Htypes, <- Ep. cbn. auto using pick_more.
    + apply Forall_map, Forall_forall. intros f Hf. rewrite forallb_forall in Hbodies. do 2 eexists; split; eauto.
  - unfold globals_typed. erewrite define_typed, Hs, <- Ep, <- map_app by eassumption. reflexivity.
  - econstructor; [eassumption | constructor |]. cases Hstart; [| reflexivity].
    unfold accepts; cbn. now rewrite Heqo0.
Qed.

(** * The theorems *)

Theorem module_safe p s m imports : well_formed p s -> validate m <> None -> links p m imports = true ->
  exists p' self c, instantiate p s m imports = Some (p', self, c) /\ always p' (safe p' []) c.
Proof.
  intros (Hp & Hs & Hreal) Hvalid Hlinks.
  destruct (instantiate p s m imports) as [[[p' self] c] |] eqn:H.
  - exists p', self, c. split; [reflexivity |].
    destruct (instantiate_typed _ _ _ _ _ _ _ H Hp Hs), (instantiate_grows _ _ _ _ _ _ _ H) as (s' & E & Hgrows).
    apply typed_safe with s'; try assumption.
    eapply (instantiate_confined (real s')); eauto using closed_widen; try easy; now intros [].
  - destruct (imported_values _ _ _ _ Hs Hlinks) as (? & E & _).
    unfold instantiate in H. rewrite E, Hlinks in H. now destruct validate.
Qed.

Theorem closed_module_safe m : validate m <> None -> func_imports m = [] -> global_imports m = [] ->
  exists p self c, instantiate no_program no_state m no_imports = Some (p, self, c) /\ always p (safe p []) c.
Proof.
  intros ? E F. apply module_safe; [apply empty_well_formed | assumption |]. unfold links. now rewrite E, F.
Qed.

(** Instantiation and the start function touch only what the imports lead to. *)
Theorem module_isolation p s m imports p' self c : well_formed p s -> instantiate p s m imports = Some (p', self, c) ->
  always p' (fun c => confined (exposed p s (names imports)) p' c /\ untouched p s (names imports) c) c.
Proof.
  intros (_ & Hs & _) H. destruct (instantiate_grows _ _ _ _ _ _ _ H) as (s' & E & ?).
  edestruct (instantiate_confined (exposed p s (names imports))) as [? ?];
    try eassumption; try solve [apply exposed_closed | left; now apply root | right; cbn; (assumption || lia)].
  apply stays_exposed; [assumption |]. rewrite E. now intros ? [= <-].
Qed.

End Linking.
