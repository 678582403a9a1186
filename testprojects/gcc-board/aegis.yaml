version: 1
protect: [src/frame.c]
