// Builds, searches and frees a balanced tree of named records, as a symbol table or a document does.
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct record { char *name; long uses; };
struct node { struct node *child[2]; struct record *record; int height; };

static int height(const struct node *n) { return n ? n->height : 0; }

static struct node *measured(struct node *n) {
  int left = height(n->child[0]), right = height(n->child[1]);
  n->height = 1 + (left > right ? left : right);
  return n;
}

static struct node *raise_child(struct node *n, int side) {
  struct node *child = n->child[side];
  n->child[side] = child->child[!side];
  child->child[!side] = measured(n);
  return measured(child);
}

static int compare(const char *a, const char *b) {
  while (*a && *a == *b) a++, b++;
  return *a - *b;
}

static struct node *insert(struct node *n, const char *name) {
  if (!n) {
    n = calloc(1, sizeof *n), n->record = malloc(sizeof *n->record);
    *n->record = (struct record){strdup(name), 1};
    return measured(n);
  }
  int order = compare(name, n->record->name), side = order > 0;
  if (!order) return n->record->uses++, n;
  struct node *child = n->child[side] = insert(n->child[side], name);
  if (height(child) - height(n->child[!side]) < 2) return measured(n);
  if (height(child->child[!side]) > height(child->child[side])) n->child[side] = raise_child(child, !side);
  return raise_child(n, side);
}

static unsigned long destroy(struct node *n, unsigned long sum) {
  if (!n) return sum;
  sum = destroy(n->child[1], destroy(n->child[0], sum) * 31 + (unsigned long)(n->record->uses * n->record->name[0]));
  return free(n->record->name), free(n->record), free(n), sum;
}

int main(int argc, char **argv) {
  unsigned long long state = 1;
  unsigned long sum = 0;
  int names = argc > 2 ? atoi(argv[2]) : 30000;
  for (int rounds = argc > 1 ? atoi(argv[1]) : 1; rounds > 0; rounds--) {
    struct node *root = NULL;
    for (int i = 0; i < 2 * names; i++) {
      char name[16], *end = name;
      state = state * 6364136223846793005u + 1442695040888963407u;
      for (unsigned n = (unsigned)(state >> 33) % (unsigned)names + 1; n; n /= 7) *end++ = (char)('a' + n % 7);
      *end = '\0', root = insert(root, name);
    }
    sum = destroy(root, sum);
  }
  printf("%lu\n", sum);
}
