protect: [probe.c, "own*.c"]
on_violation: trap
