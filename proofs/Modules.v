(** Validating, linking and instantiating modules. *)
From Aegis Require Export Typing.

Fixpoint map_option {A B} (f : A -> option B) l :=
  match l with
  | [] => Some []
  | x :: l => let? y := f x in let? ys := map_option f l in Some (y :: ys)
  end.

Definition functype_eq_dec (a b : functype) : {a = b} + {a <> b}.
Proof. decide equality; apply types_eq_dec. Defined.

Definition globaltype_eq_dec (a b : globaltype) : {a = b} + {a <> b}.
Proof. decide equality; [apply type_eq_dec | apply bool_dec]. Defined.

Definition func_types p := map (fun c => signature (func_of c)) (closures p).

Definition type_of_definition (imports : list globaltype) '(mutable, initial) :=
  let? t := match initial with
            | Constant t _ => Some (Num t)
            | Null | Storage _ => Some Handle
            | Imported x => option_map holds (nth_error imports x)
            end in
  Some {| mutable := mutable; holds := t |}.

Definition is_some {A} (x : option A) := if x then true else false.

Definition no_program := {| closures := []; global_types := [] |}.
Definition no_state := State [] [].
Definition no_imports := {| funcs_of := []; globals_of := [] |}.

Section Modules.
Context {T : Target}.

(** The types of a module's own globals, if it is well typed. *)
Definition validate m :=
  let? own := map_option (type_of_definition (global_imports m)) (global_definitions m) in
  let funcs := func_imports m ++ map signature (func_definitions m) in
  let globals := global_imports m ++ own in
  if forallb (check_func funcs globals) (func_definitions m)
     && is_some (pick funcs (func_exports m)) && is_some (pick globals (global_exports m))
     && match start m with
        | Some x => match nth_error funcs x with Some (Arrow [] []) => true | _ => false end
        | None => true
        end
  then Some own else None.

(** Whether the functions and globals that a linker has chosen are of the types that [m] imports. *)
Definition links p m (imports : instance) :=
  match pick (func_types p) (funcs_of imports), pick (global_types p) (globals_of imports) with
  | Some funcs, Some globals =>
    if list_eq_dec functype_eq_dec funcs (func_imports m)
    then if list_eq_dec globaltype_eq_dec globals (global_imports m) then true else false else false
  | _, _ => false
  end.

Definition storage bytes :=
  {| status_of := Static; extent := Z.of_nat (length bytes); cells := fun a => data (nth (Z.to_nat a) bytes 0) |}.

(** Adds one global. [given] holds the values of the imported ones. *)
Definition define (given : list value) s (definition : bool * initial) :=
  let with_ m v := State m (globals s ++ [v]) in
  match snd definition with
  | Constant t n => with_ (segments s) (VNum t (n mod modulus t))
  | Null => with_ (segments s) (zero Handle)
  | Storage bytes => with_ (segments s ++ [storage bytes]) (VHandle (whole (length (segments s)) (extent (storage bytes))))
  | Imported x => with_ (segments s) (nth x given (zero Handle))
  end.

(** The larger program, the new instance, and the machine about to run the start function.
    [None] if the module is ill typed or does not link. *)
Definition instantiate p s m imports : option (program * instance * config) :=
  let? own := validate m in
  let? given := pick (globals s) (globals_of imports) in
  if links p m imports then
    let self := {| funcs_of := funcs_of imports ++ seq (length (closures p)) (length (func_definitions m));
                   globals_of := globals_of imports ++ seq (length (global_types p)) (length own) |} in
    let p := {| closures := closures p ++ map (Build_closure self) (func_definitions m);
                global_types := global_types p ++ own |} in
    let s := fold_left (define given) (global_definitions m) s in
    Some (p, self, Running s (Frame self [] [] [] (match start m with Some x => [Call x] | None => [] end) []) [])
  else None.

(** What other modules may import from an instance of [m]. *)
Definition exports m self :=
  let? funcs := pick (funcs_of self) (func_exports m) in
  let? globals := pick (globals_of self) (global_exports m) in
  Some {| funcs_of := funcs; globals_of := globals |}.

End Modules.
