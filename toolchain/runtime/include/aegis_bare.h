
/* What protected objects and the freestanding runtime agree on, beyond aegis_abi.h. Stored objects
 * depend on every line here. */
#ifndef AEGIS_BARE_H
#define AEGIS_BARE_H

/* A compact record is only the last four bytes of an aegis_site, and its address is the site's number. */
enum { AEGIS_SITE_COMPACT = 128 };
typedef struct {
    __UINT16_TYPE__ delta;
    __UINT8_TYPE__ size, flags;
} aegis_compact_site;

/* Stands in place of a slot, for an address that was cast from an integer. */
enum { AEGIS_CAST = 1 };

/* The base, and the size above it. ARM would return a struct through memory. */
#if __SIZEOF_POINTER__ == 4
typedef __UINT64_TYPE__ aegis_pair;
#else
typedef unsigned __int128 aegis_pair;
#endif
AEGIS_HIDDEN aegis_pair __aegis_find(aegis_word address, aegis_word slot);
/* For an address that was cast from an integer. slot is where that was loaded from, or 0. */
AEGIS_HIDDEN aegis_pair __aegis_find_cast(aegis_word address, aegis_word slot);

static inline __attribute__((always_inline, nodebug, unused)) aegis_bounds aegis_unpack(aegis_pair pair) {
    return (aegis_bounds){(aegis_word)pair, (aegis_word)(pair >> 8 * sizeof(aegis_word))};
}

/* In place of __aegis_stored: a stray's record is for one slot, and is not copied with it. */
AEGIS_HIDDEN void __aegis_overwrite(aegis_word slot, aegis_word address);

/* A frame or an alloca block begins with this many words for the runtime, so there is no limit to
 * their number. In place of aegis_local records, a frame is described by words: the offset at which
 * its last object ends, then the offset and the size of each. */
enum { AEGIS_FRAME_WORDS = 3 };

/* A check failed in compact mode, and nothing can excuse it. The site's number is the last byte of
 * the call. The second is for on_violation: trap. */
AEGIS_HIDDEN __attribute__((noreturn)) void __aegis_stop(void);
AEGIS_HIDDEN __attribute__((noreturn)) void __aegis_stop_quietly(void);

#endif
