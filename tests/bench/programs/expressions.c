// A recursive parser and evaluator whose state, scopes and nodes all live on the stack.
#include <stdio.h>
#include <stdlib.h>

struct lexer { const char *at; };
struct scope { const struct scope *outer; char name; unsigned value; };
struct parser { struct lexer *lexer; const struct scope *scope; };
struct node { char op; unsigned value; const struct node *left, *right; };

static unsigned evaluate(const struct node *n) {
  if (!n->op) return n->value;
  unsigned a = evaluate(n->left), b = evaluate(n->right);
  return n->op == '+' ? a + b : n->op == '-' ? a - b : n->op == '*' ? a * b : a ^ b;
}

static int accept(struct parser *p, char c) {
  while (*p->lexer->at == ' ') p->lexer->at++;
  return *p->lexer->at == c ? p->lexer->at++, 1 : 0;
}

static unsigned sum(struct parser *p);

// number | name | (sum) | [name sum; sum]
static unsigned atom(struct parser *p) {
  unsigned value = 0;
  if (accept(p, '(')) return value = sum(p), accept(p, ')'), value;
  if (accept(p, '[')) {
    struct scope inner = {p->scope, *p->lexer->at++, 0};
    inner.value = sum(p), accept(p, ';');
    p->scope = &inner, value = sum(p), p->scope = inner.outer;
    return accept(p, ']'), value;
  }
  if (*p->lexer->at >= 'a') {
    char name = *p->lexer->at++;
    for (const struct scope *s = p->scope; s; s = s->outer)
      if (s->name == name) return s->value;
  }
  while (*p->lexer->at >= '0' && *p->lexer->at <= '9') value = value * 10 + (unsigned)(*p->lexer->at++ - '0');
  return value;
}

// Each operator adds two nodes, and the tree is evaluated from the deepest call.
static unsigned rest(struct parser *p, const struct node *left) {
  for (const char *op = "+-*^"; *op; op++) {
    if (!accept(p, *op)) continue;
    struct node right = {0, atom(p), 0, 0}, both = {*op, 0, left, &right};
    return rest(p, &both);
  }
  return evaluate(left);
}

static unsigned sum(struct parser *p) {
  struct node first = {0, atom(p), 0, 0};
  return rest(p, &first);
}

static unsigned pick(unsigned n) {
  static unsigned long long state = 1;
  return (unsigned)((state = state * 6364136223846793005u + 1442695040888963407u) >> 33) % n;
}

static char *write_sum(char *to, int depth) {
  for (unsigned terms = 2 + pick(5); terms > 0; terms--) {
    unsigned kind = pick(depth ? 4 : 2);
    if (kind == 0) to += sprintf(to, "%u", pick(100000));
    else if (kind == 1) *to++ = (char)('a' + pick(6));
    else if (kind == 2) *to++ = '(', to = write_sum(to, depth - 1), *to++ = ')';
    else to += sprintf(to, "[%c ", 'a' + pick(6)), to = write_sum(to, depth - 1), *to++ = ';', to = write_sum(to, depth - 1), *to++ = ']';
    if (terms > 1) to += sprintf(to, " %c ", "+-*^"[pick(4)]);
  }
  return to;
}

int main(int argc, char **argv) {
  char *text = calloc(1, 8 << 20);
  unsigned total = 0;
  write_sum(text, 6);
  for (int rounds = argc > 1 ? atoi(argv[1]) : 1; rounds > 0; rounds--) {
    struct lexer lexer = {text};
    struct scope outermost = {0, 'a', (unsigned)rounds};
    total = total * 31 + sum(&(struct parser){&lexer, &outermost});
  }
  printf("%u\n", total);
  free(text);
}
