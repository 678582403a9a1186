(* Lets the Go tests question the extracted model. Each request is a word followed by hexadecimal
   numbers, where a list is its length and then its items. Each answer is one line. *)
open Model

let rec positive n =
  let rest = Int64.shift_right_logical n 1 in
  if n = 1L then XH else if Int64.logand n 1L = 1L then XI (positive rest) else XO (positive rest)

let rec int64 = function
  | XH -> 1L
  | XO n -> Int64.shift_left (int64 n) 1
  | XI n -> Int64.succ (int64 (XO n))

let show = function Z0 -> "0" | Zpos n -> Printf.sprintf "%Lx" (int64 n) | Zneg _ -> "negative"
let show_bool b = if b then "1" else "0"

(* Readers. OCaml evaluates arguments from the right, hence the chains of let. *)

let number () = Scanf.scanf " %Lx" (fun n -> if n = 0L then Z0 else Zpos (positive n))
let flag () = number () <> Z0
let index () = Z.to_nat (number ())

let list item () =
  let rec items n so_far = if n = 0 then List.rev so_far else items (n - 1) (item () :: so_far) in
  items (Scanf.scanf " %x" Fun.id) []

let valtype () = Option.get (type_byte (number ()))

let functype () =
  let params = List.rev (list valtype ()) in
  { params; results = List.rev (list valtype ()) }

let globaltype () =
  let mutable0 = flag () in
  { mutable0; holds = valtype () }

let global () =
  let mutable0 = flag () in
  match Scanf.scanf " %s" Fun.id with
  | "storage" -> (mutable0, Storage (list number ()))
  | _ -> (mutable0, match valtype () with Handle -> Null | Num t -> Constant (t, number ()))

let raw () =
  let opcode = number () in
  let imm = number () in
  { opcode; imm; depths = list number () }

let func target () =
  let signature = functype () in
  let variables = list valtype () in
  Option.map (fun body -> { signature; variables; body }) (decode target (list raw ()))

(* None if a body does not decode. *)
let module_ target () =
  let func_imports = list functype () in
  let global_imports = list globaltype () in
  let funcs = list (func target) () in
  let global_definitions = list global () in
  let func_exports = list index () in
  let global_exports = list index () in
  Option.map (fun func_definitions ->
      { func_imports; global_imports; func_definitions; global_definitions; func_exports; global_exports; start = None })
    (map_option Fun.id funcs)

(* Requests. *)

let header name =
  let w = Z.pow (Zpos (XO XH)) (number ()) in
  match name, list number () with
  | ("check" | "check_or_stop"), [p; n; base; size] -> show_bool (aegis_check w p n base size)
  | "check_range", [p; n; base; size] -> show_bool (aegis_check_range w p n base size)
  | "check_packed", [p; n; base; size] -> show_bool (aegis_check_packed w p n base size)
  | "check_range_packed", [p; n; base; size] -> show_bool (aegis_check_range_packed w p n base size)
  | "outside", [p; n; base; size] -> show_bool (aegis_outside w p n base size)
  | "slice", [p; n; base; size] -> show (aegis_slice w p n base size)
  | "overruns", [offset; n; size] -> show_bool (aegis_overruns w offset n size)
  | "check_descriptor", [p; end_; base; size] -> show_bool (aegis_check_descriptor w p end_ base size)
  | "narrow", [p; n; base; size] -> show (aegis_narrow w p n base size)
  | "last_pass", [from; step; limit; inclusive; most] -> show (aegis_last_pass w from step limit (inclusive <> Z0) most)
  | "exact_pass", [from; step; limit; most] -> show (aegis_exact_pass w from step limit most)
  | "covers", [first; step; last; n; base; size] -> show_bool (aegis_covers w first step last n base size)
  | "vouches", [d; n; e; m] -> show_bool (vouches w { distance = d; width = n } { distance = e; width = m })
  | _ -> failwith ("unknown request " ^ name)

let target addresses wide = { wide; place = (fun i -> nth i addresses Z0) }

let rec finish target program fuel c =
  Option.iter (fun n -> Printf.printf "%s " (show n)) (observed c);
  match c with
  | Running _ when fuel > 0 -> finish target program (fuel - 1) (step target program c)
  | _ -> c

let outcome = function
  | Finished (_, [VNum (_, n)]) -> "returns " ^ show n
  | Finished _ -> "returns something else"
  | Trapped (_, BadAccess) -> "traps access"
  | Trapped (_, BadFree) -> "traps free"
  | Trapped (_, BadNumber) -> "traps number"
  | Trapped (_, Reached) -> "traps unreachable"
  | Running _ -> "runs on"
  | Stuck -> "is stuck"

(* Each module imports all that the host and the modules before it export. *)
let link target (program, state, imports, _) m =
  match instantiate target program state m imports with
  | Some ((program, self), Running (state, _, _)) ->
    let own = Option.get (exports m self) in
    (program, state, { funcs_of = imports.funcs_of @ own.funcs_of; globals_of = imports.globals_of @ own.globals_of }, self)
  | _ -> failwith "a module is ill typed, or does not link"

let () =
  let wide = ref true and linked = ref (no_program, no_state, no_imports, no_imports) in
  let answer = function
    | "validate" ->
      let target = target [] (flag ()) in
      show_bool (Option.bind (module_ target ()) (validate target) <> None)
    | "link" ->
      wide := flag ();
      let target = target [] !wide in
      let modules = host target :: List.map Option.get (list (module_ target) ()) in
      linked := List.fold_left (link target) (no_program, no_state, no_imports, no_imports) modules;
      "linked"
    (* A function of the last module, and the address of each segment. It starts from the linked state. *)
    | "call" ->
      let program, state, _, self = !linked in
      let f = Option.get (nth_error self.funcs_of (index ())) in
      outcome (finish (target (list number ()) !wide) program 1_000_000 (invoke program state f []))
    | name -> header name in
  let rec serve () =
    match Scanf.scanf " %s" Fun.id with "" -> () | request -> print_string (answer request ^ "\n"); serve () in
  serve ()
