/* Plays the peer: logs in, and then sends one heartbeat request, which may lie about its length. */
#include "connection.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int main(int argc, char **argv) {
    unsigned char wire[256];
    if (argc != 3 || strlen(argv[1]) > sizeof wire - HEADER_SIZE) {
        fprintf(stderr, "usage: %s PAYLOAD CLAIMED-LENGTH\n", argv[0]);
        return 2;
    }
    size_t actual = strlen(argv[1]);
    unsigned long claimed = strtoul(argv[2], NULL, 10);
    wire[0] = HEARTBEAT_REQUEST;
    wire[1] = (unsigned char)(claimed >> 8);
    wire[2] = (unsigned char)claimed;
    memcpy(wire + HEADER_SIZE, argv[1], actual);
    static const char login[] = "POST /login user=admin key=SECRET-KEY-7f3a91c2";
    struct connection *c = connection_accept();
    connection_receive(c, login, sizeof login);
    connection_receive(c, wire, HEADER_SIZE + actual);
    return heartbeat_reply(c) != 0;
}
