#include "maps.h"

bool __aegis_open_maps(struct maps *maps) {
    maps->at = maps->filled = 0;
    /* The process's own list is empty once its first thread has ended. Emulators know only that one. */
    bool first = SYSTEM(gettid, 0) == SYSTEM(getpid, 0);
    maps->file = open_file(first || failed(SYSTEM(process_vm_readv, 0)) ? "/proc/self/maps" : "/proc/thread-self/maps");
    return !failed(maps->file);
}

void __aegis_close_maps(struct maps *maps) { SYSTEM(close, maps->file); }

static bool read_line(struct maps *maps) {
    for (word length = 0;;) {
        if (maps->at == maps->filled) {
            long count = SYSTEM(read, maps->file, maps->chunk, sizeof maps->chunk);
            if (count == -EINTR) continue;
            if (count <= 0) return false;
            maps->at = 0;
            maps->filled = (word)count;
        }
        char c = maps->chunk[maps->at++];
        maps->line[length] = c == '\n' ? '\0' : c;
        if (c == '\n') return true;
        if (length + 1 < sizeof maps->line) length++;
    }
}

/* Also steps over the separator. */
static word parse_hex(const char **at) {
    word value = 0;
    for (char c; ((c = *(*at)++) >= '0' && c <= '9') || (c >= 'a' && c <= 'f');)
        value = value * 16 + (word)(c <= '9' ? c - '0' : c - 'a' + 10);
    return value;
}

/* A line reads "start-end rwxp offset device inode path". */
bool __aegis_next_mapping(struct maps *maps, struct mapping *mapping) {
    if (!read_line(maps)) return false;
    const char *at = maps->line;
    mapping->start = parse_hex(&at);
    mapping->end = parse_hex(&at);
    mapping->private_data = at[0] == 'r' && at[1] == 'w' && at[3] == 'p';
    at += sizeof "rwxp";
    mapping->offset = parse_hex(&at);
    while (*at && *at != '/' && *at != '[') at++;
    mapping->path = at;
    mapping->first_stack = at[0] == '[' && at[1] == 's' && at[2] == 't';
    return true;
}
