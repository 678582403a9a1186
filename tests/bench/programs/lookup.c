// Pointer chasing: a search tree, and a chained hash table of strings.
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { KEYS = 60000, BUCKETS = 1 << 14 };

struct node { struct node *left, *right; unsigned key, hits; };
struct entry { struct entry *next; char *name; unsigned hash, hits; };

static struct node *find_node(struct node **link, unsigned key) {
  while (*link && (*link)->key != key) link = key < (*link)->key ? &(*link)->left : &(*link)->right;
  if (!*link) {
    *link = calloc(1, sizeof **link);
    (*link)->key = key;
  }
  return *link;
}

static unsigned fell(struct node *n) {
  if (!n) return 0;
  unsigned sum = 3 * fell(n->left) + n->hits + 5 * fell(n->right);
  free(n);
  return sum;
}

static struct entry *find_entry(struct entry **table, const char *name) {
  unsigned hash = 5381;
  for (const char *p = name; *p; p++) hash = hash * 33 + *p;
  struct entry **bucket = &table[hash % BUCKETS], *e;
  for (e = *bucket; e; e = e->next)
    if (e->hash == hash && strcmp(e->name, name) == 0) return e;
  e = malloc(sizeof *e);
  *e = (struct entry){*bucket, strdup(name), hash, 0};
  return *bucket = e;
}

int main(int argc, char **argv) {
  unsigned seed = 1;
  for (int rounds = argc > 1 ? atoi(argv[1]) : 1; rounds > 0; rounds--) {
    struct node *root = NULL;
    struct entry **table = calloc(BUCKETS, sizeof *table);
    for (int i = 0; i < 5 * KEYS; i++) {
      unsigned key = ((seed = seed * 1664525 + 1013904223) >> 8) % KEYS;
      char name[16], *end = name;
      for (unsigned rest = key * 7919 + 1; rest; rest /= 26) *end++ = 'a' + rest % 26;
      *end = 0;
      find_node(&root, key)->hits += find_entry(table, name)->hits++;
    }
    for (int i = 0; i < BUCKETS; i++)
      for (struct entry *e = table[i], *next; e; e = next) next = e->next, free(e->name), free(e);
    free(table);
    printf("%u\n", fell(root));
  }
  return 0;
}
