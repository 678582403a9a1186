version: 1
protect: ["board.c", "../*.c"]
exclude: ["../heap.c"]
physical_memory:
  - {name: uart0, base: 0x40004000, size: 0x1000}
  - {name: uart1, base: 0x40005000, size: 0x1000}
  - {name: systick, base: 0xe000e010, size: 0x10}
