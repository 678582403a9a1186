protect: ["own*.c"]
