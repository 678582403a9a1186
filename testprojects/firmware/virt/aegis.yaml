version: 1
protect: ["board.c", "../*.c"]
exclude: ["../heap.c"]
physical_memory:
  - {name: finisher, base: 0x100000, size: 4}
  - {name: mtimecmp, base: 0x2004000, size: 8}
  - {name: mtime, base: 0x200bff8, size: 8, read_only: true}
  - {name: uart0, base: 0x10000000, size: 0x100}
