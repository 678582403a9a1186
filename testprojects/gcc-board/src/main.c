/* Answers each line, such as 5:hello, until an empty one. */
#include <stdio.h>
#include <stdlib.h>

#include "frame.h"

int main(void) {
    static char line[64];
    struct frame frame = {.payload = malloc(8)};
    while (fgets(line, sizeof line, stdin) && line[0] != '\n') {
        uint32_t sizes = frame_parse(&frame, line);
        printf("kind %d, %.*s, sum %u, duty %d%%, sizes %lu\n", frame.kind, frame.length, frame.payload, frame.checksum, (int)(frame.duty * 100), sizes);
        fflush(stdout);
    }
    return 0;
}
