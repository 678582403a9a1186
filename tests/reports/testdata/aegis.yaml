protect: [logged.c, fatal.c, trapped.c, temporal.c]
overrides:
  - {files: logged.c, on_violation: log}
  - {files: trapped.c, on_violation: trap}
  - {files: temporal.c, safety: temporal}
