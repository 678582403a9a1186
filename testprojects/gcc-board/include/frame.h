#ifndef FRAME_H
#define FRAME_H

#include <stdint.h>

enum frame_kind { FRAME_PING, FRAME_DATA };

/* Where the members lie depends on the sizes that the compiler gives an enum and a fast integer. */
struct frame {
    enum frame_kind kind;
    uint8_t length;
    uint_fast8_t checksum;
    float duty;
    char *payload;
};

/* Fills a frame from text such as "5:hello". */
uint32_t frame_parse(struct frame *frame, const char *text);

#endif
