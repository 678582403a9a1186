// Hashes blocks with every xxHash variant. Each block is allocated at its exact length.
#define XXH_STATIC_LINKING_ONLY
#define XXH_IMPLEMENTATION
#include <stdio.h>
#include <stdlib.h>
#include <xxhash.h>

static XXH64_hash_t in_pieces(const unsigned char *block, size_t length) {
  XXH3_state_t *state = XXH3_createState();
  XXH3_64bits_reset_withSeed(state, length);
  for (size_t at = 0, piece = 1; at < length; at += piece, piece += piece / 2 + 1)
    XXH3_64bits_update(state, block + at, piece < length - at ? piece : length - at);
  XXH64_hash_t hash = XXH3_64bits_digest(state);
  XXH3_freeState(state);
  return hash;
}

int main(int argc, char **argv) {
  int rounds = argc > 1 ? atoi(argv[1]) : 1;
  for (size_t length = 0; length < 1 << 20; length += 1 + length / 8) {
    unsigned char *block = malloc(length);
    for (size_t i = 0; i < length; i++)
      block[i] = i * i >> 3;
    unsigned long long hash = 0;
    for (int i = 0; i < rounds; i++) {
      XXH128_hash_t wide = XXH3_128bits_withSeed(block, length, hash);
      hash = XXH32(block, length, hash) + XXH64(block, length, hash) + XXH3_64bits(block, length);
      hash += wide.low64 + wide.high64 + in_pieces(block, length);
    }
    printf("%zu %016llx\n", length, hash);
    free(block);
  }
  return 0;
}
