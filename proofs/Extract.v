(** What the tests run: the definitions that the theorems are about, extracted to OCaml. *)
From Coq Require Import Extraction ExtrOcamlBasic.
From Aegis Require Import Checks Witnesses Modules Decode.

Section Host.
Context {T : Target}.

(** The functions that every test module imports: observe, placed, and three builtins. *)
Definition host :=
  let func t code := {| signature := t; variables := []; body := code |} in
  let builtin op :=
    let t := type_of_operation op in func t (map LocalGet (seq 0 (length (params t))) ++ [Do op]) in
  {| func_imports := []; global_imports := []; global_definitions := []; global_exports := []; start := None;
     func_definitions := [func (Arrow [Num I64] [Num I64]) [LocalGet 0]; func (Arrow [Num word] []) [];
                          builtin Address; builtin Move; builtin Fill];
     func_exports := seq 0 5 |}.

End Host.

(** The number that the next step passes to observe, if it does. *)
Definition observed c :=
  match c with
  | Running _ {| code := Call O :: _; stack := VNum _ n :: _ |} _ => Some n
  | _ => None
  end.

Extraction "model.ml" aegis_check aegis_check_range aegis_narrow aegis_last_pass aegis_exact_pass aegis_covers
  aegis_check_packed aegis_check_range_packed aegis_outside aegis_slice aegis_overruns aegis_check_descriptor vouches
  decode type_byte validate instantiate exports no_program no_state no_imports invoke step host observed.
