# Which C files aegis-cc protects. This one governs testprojects/; docs/policy.md has every key.
# yaml-language-server: $schema=policy/aegis.schema.json
version: 1

# Globs relative to this folder; ** crosses folders. A file that matches none goes to clang unchanged.
protect:
  # Only the file that trusts a length from the network. The buffer comes from a legacy file.
  - "testprojects/heartbeat/heartbeat.c"
  # Likewise only the file that computes where a padded column goes.
  - "testprojects/padding/layout.c"
  # In the others, the library that reads input, and not the program around it.
  - "testprojects/*/lib/**/*.c"

# Files to leave out although protect matches them.
exclude:
  - "testprojects/make/lib/version.c"

# The record lies in a far larger buffer, so the buffer's own bounds would let a small lie through.
overrides:
  - files: "testprojects/heartbeat/heartbeat.c"
    fields:
      - {struct: record, pointer: data, size: length}

# spatial: every access stays inside its object.
safety: spatial

# abort reports a violation and stops; trap stops with no report; log reports it and goes on.
on_violation: abort
