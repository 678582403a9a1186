/* <string.h> for sealed code. Every length is settled before the first write, so no overlap can
 * make a copy run on. */
#include <ctype.h>

#include "sealed.h"

#define ALL (~(word)0)

static int byte_at(aegis_where site, handle s, word i) { return (unsigned char)*aegis_readable(site, aegis_moved(s, i), 1); }

/* The index of the first byte that equals c, or limit. */
static word find(aegis_where site, handle s, int c, word limit) {
    if (limit == 0) return 0;
    aegis_readable(site, s, 1);
    word room = s.size - aegis_offset(s);
    const char *found = memchr(s.at, c, room < limit ? room : limit);
    if (!found && limit > room) __aegis_sealed_denied(site, s, room + 1, 0);
    return found ? (word)(found - s.at) : limit;
}

static handle found_in(handle s, const char *at) { return at ? aegis_moved(s, (word)(at - s.at)) : NULL_HANDLE; }

LIBRARY(word, strnlen, handle s, word limit) { return find(site, s, 0, limit); }
LIBRARY(word, strlen, handle s) { return length_of(site, s); }
LIBRARY(handle, memcpy, handle to, handle from, word n) { return __aegis_sealed_memmove(site, to, from, n); }
LIBRARY(int, memcmp, handle a, handle b, word n) { return n ? memcmp(readable(site, a, n), readable(site, b, n), n) : 0; }
LIBRARY(int, bcmp, handle a, handle b, word n) { return __aegis_sealed_memcmp(site, a, b, n); }

LIBRARY(handle, memchr, handle s, int c, word n) {
    word i = find(site, s, c, n);
    return i < n ? aegis_moved(s, i) : NULL_HANDLE;
}

LIBRARY(handle, strchr, handle s, int c) {
    for (word i = 0;; i++) {
        int byte = byte_at(site, s, i);
        if (byte == (unsigned char)c) return aegis_moved(s, i);
        if (!byte) return NULL_HANDLE;
    }
}

LIBRARY(handle, strrchr, handle s, int c) { return found_in(s, strrchr(text_of(site, s), c)); }
LIBRARY(handle, strstr, handle s, handle part) { return found_in(s, strstr(text_of(site, s), text_of(site, part))); }

static word span(aegis_where site, handle s, handle set, bool inside) {
    const char *members = text_of(site, set);
    word i = 0;
    for (int byte; (byte = byte_at(site, s, i)) && (strchr(members, byte) != NULL) == inside;) i++;
    return i;
}

LIBRARY(word, strspn, handle s, handle set) { return span(site, s, set, true); }
LIBRARY(word, strcspn, handle s, handle set) { return span(site, s, set, false); }

LIBRARY(handle, strpbrk, handle s, handle set) {
    word i = span(site, s, set, false);
    return s.at[i] ? aegis_moved(s, i) : NULL_HANDLE;
}

static int compare(aegis_where site, handle a, handle b, word limit, bool fold) {
    for (word i = 0; i < limit; i++) {
        int x = byte_at(site, a, i), y = byte_at(site, b, i), difference = fold ? tolower(x) - tolower(y) : x - y;
        if (difference || !x) return difference;
    }
    return 0;
}

LIBRARY(int, strcmp, handle a, handle b) { return compare(site, a, b, ALL, false); }
LIBRARY(int, strncmp, handle a, handle b, word n) { return compare(site, a, b, n, false); }
LIBRARY(int, strcasecmp, handle a, handle b) { return compare(site, a, b, ALL, true); }
LIBRARY(int, strncasecmp, handle a, handle b, word n) { return compare(site, a, b, n, true); }

/* Writes length bytes and then zeros, total in all. Returns the end of the text. */
static handle put_text(aegis_where site, handle to, handle from, word length, word total) {
    if (total == 0) return to;
    memmove(aegis_writable(site, to, total), from.at, length);
    memset(to.at + length, 0, total - length);
    return aegis_moved(to, length);
}

static handle put_string(aegis_where site, handle to, handle from, word limit) {
    word length = find(site, from, 0, limit);
    return put_text(site, to, from, length, length + 1);
}

LIBRARY(handle, stpcpy, handle to, handle from) { return put_string(site, to, from, ALL); }
LIBRARY(handle, strcpy, handle to, handle from) { return put_string(site, to, from, ALL), to; }
LIBRARY(handle, strncpy, handle to, handle from, word n) { return put_text(site, to, from, find(site, from, 0, n), n), to; }
LIBRARY(handle, strncat, handle to, handle from, word n) { return put_string(site, aegis_moved(to, length_of(site, to)), from, n), to; }
LIBRARY(handle, strcat, handle to, handle from) { return __aegis_sealed_strncat(site, to, from, ALL); }

LIBRARY(handle, strndup, handle s, word n) {
    word length = find(site, s, 0, n);
    handle copy = __aegis_sealed_malloc(site, length + 1);
    if (copy.at) put_bytes(site, copy, s.at, length);
    return copy;
}

LIBRARY(handle, strdup, handle s) { return __aegis_sealed_strndup(site, s, ALL); }
