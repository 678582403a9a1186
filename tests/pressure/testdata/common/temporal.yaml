protect: "*.c"
safety: temporal
