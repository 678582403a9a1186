/* Parses nested lists of words into a tree of heap blocks, walks it and frees it, as firmware does with JSON. */
#include <stdlib.h>
#include <string.h>

struct node { struct node *next, *first; char *word; };
struct input { const char *text; size_t at, length; };

static const char document[] =
    "(device (name thermostat) (zones (zone (id 1) (target 21) (sensors (a 20) (b 22))) (zone (id 2) (target 18) (sensors (c 17))))"
    " (network (wifi (ssid home) (retry (count 3) (delay 250))) (mqtt (host broker) (topics status alarm setpoint))))";

static struct node *parse(struct input *in) {
    struct node *first = NULL, **last = &first;
    while (in->at < in->length && in->text[in->at] != ')') {
        if (in->text[in->at] == ' ') {
            in->at++;
            continue;
        }
        struct node *n = *last = calloc(1, sizeof *n);
        last = &n->next;
        size_t start = in->at++;
        if (in->text[start] == '(') {
            n->first = parse(in);
            in->at++;
            continue;
        }
        while (in->text[in->at] != ' ' && in->text[in->at] != ')') in->at++;
        n->word = malloc(in->at - start + 1);
        memcpy(n->word, in->text + start, in->at - start);
        n->word[in->at - start] = 0;
    }
    return first;
}

static unsigned release(struct node *n) {
    unsigned sum = 0;
    while (n) {
        struct node *next = n->next;
        for (const char *c = n->word; c && *c; c++) sum = sum * 31 + (unsigned char)*c;
        sum += release(n->first);
        free(n->word);
        free(n);
        n = next;
    }
    return sum;
}

unsigned work(void) {
    unsigned sum = 0;
    for (int round = 0; round < 4; round++) sum += release(parse(&(struct input){document, 0, sizeof document - 1}));
    return sum;
}
