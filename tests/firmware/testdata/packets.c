/* Passes chains of buffers from a static pool through queues, adding and checking headers, as a network stack does. */
#include <stdint.h>
#include <string.h>

struct buffer { struct buffer *next, *queued; uint8_t *payload; uint16_t length; uint8_t bytes[72]; };
struct header { uint16_t port, sum; };
struct socket { struct socket *next; struct buffer *waiting; uint16_t port; unsigned received; };

static struct buffer pool[24], *unused;
static struct socket sockets[4], *bound;

static struct buffer *take(struct buffer *next, unsigned length) {
    struct buffer *b = unused;
    unused = b->next;
    b->next = next, b->payload = b->bytes + 8, b->length = length;
    memset(b->payload, length, length);
    return b;
}

static uint16_t checksum(const struct buffer *b) {
    uint16_t sum = 0;
    for (; b; b = b->next)
        for (unsigned i = 0; i < b->length; i++) sum += b->payload[i];
    return sum;
}

static void send(struct buffer *b, uint16_t port) {
    struct header header = {port, checksum(b)};
    b->payload -= sizeof header, b->length += sizeof header;
    memcpy(b->payload, &header, sizeof header);
    struct socket *s = bound;
    while (s->port != port) s = s->next;
    b->queued = s->waiting, s->waiting = b;
}

static void receive(struct socket *s) {
    for (struct buffer *b; (b = s->waiting);) {
        const struct header *header = (const struct header *)b->payload;
        s->waiting = b->queued;
        b->payload += sizeof *header, b->length -= sizeof *header;
        s->received += header->sum == checksum(b);
        for (struct buffer *next; b; b = next) next = b->next, b->next = unused, unused = b;
    }
}

unsigned work(void) {
    for (int i = 0; i < 24; i++) pool[i].next = unused, unused = &pool[i];
    for (int i = 0; i < 4; i++) sockets[i].next = bound, sockets[i].port = i, bound = &sockets[i];
    for (int round = 0; round < 10; round++) {
        for (int i = 0; i < 8; i++) send(take(take(NULL, 40), 8 + i), (round + i) % 4);
        for (struct socket *s = bound; s; s = s->next) receive(s);
    }
    return sockets[0].received + sockets[3].received;
}
