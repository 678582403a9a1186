/* Plain enough for safety: sealed. */
#include <stdlib.h>

struct node {
    struct node *next;
    int value;
};

int sum(int count) {
    struct node *volatile list = NULL, *node;
    int total = 0;
    for (int i = 0; i < count; i++) node = malloc(sizeof *node), *node = (struct node){list, i}, list = node;
    for (; (node = list); free(node)) total += node->value, list = node->next;
    return total;
}
