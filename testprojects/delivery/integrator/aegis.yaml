version: 1
protect: ["*.c"]
modules:
  - files: ["delivered/*.a"]
    allow:
      - import pairs_warn p_
