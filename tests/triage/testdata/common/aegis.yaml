protect: "**/*.c"
on_violation: log
