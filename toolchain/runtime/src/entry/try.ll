; __aegis_try of aegis_abi.h. C has no way to stop at a landing pad and keep the exception.
; The result is a pointer, which every supported target returns as it does an aegis_word.
; build.go puts the target's module flags and #0 before this text.

declare i32 @__gcc_personality_v0(...)

define hidden ptr @__aegis_try(ptr %run, ptr %context) #0 personality ptr @__gcc_personality_v0 {
  invoke void %run(ptr %context) to label %returned unwind label %unwinding
returned:
  ret ptr null
unwinding:
  %pad = landingpad { ptr, i32 } cleanup
  %exception = extractvalue { ptr, i32 } %pad, 0
  ret ptr %exception
}
