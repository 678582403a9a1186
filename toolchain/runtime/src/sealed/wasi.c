/* The WASI calls that modules from the original MSWASM compiler import. They reach the program's
 * arguments, the clocks, and standard output and error, and nothing else. */
#include <time.h>

#include "sealed.h"

enum { SUCCESS = 0, BAD_DESCRIPTOR = 8, INVALID = 28, IO_ERROR = 29, NOT_SEEKABLE = 70 };
enum { CHARACTER_DEVICE = 2, RIGHT_TO_WRITE = 1 << 6, SLOT = 8, VECTOR_ENTRY = 16 };

static uint32_t argument_count;
static handle arguments;

static FILE *output(uint32_t descriptor) { return descriptor == 1 ? stdout : descriptor == 2 ? stderr : NULL; }
static handle argument(aegis_where site, word i) { return aegis_load_handle(site, aegis_moved(arguments, i * sizeof(word))); }

LIBRARY(void, __wasi_start, uint32_t count, handle vector) {
    argument_count = count;
    arguments = vector;
}

LIBRARY(int, __wasi_args_sizes_get, handle count, handle size) {
    uint32_t bytes = 0;
    for (word i = 0; i < argument_count; i++) bytes += length_of(site, argument(site, i)) + 1;
    put_bytes(site, count, &argument_count, sizeof argument_count);
    put_bytes(site, size, &bytes, sizeof bytes);
    return SUCCESS;
}

LIBRARY(int, __wasi_args_get, handle vector, handle buffer) {
    for (word i = 0; i < argument_count; i++) {
        handle text = argument(site, i);
        word size = length_of(site, text) + 1;
        put_bytes(site, buffer, text.at, size);
        __aegis_sealed_store(site, aegis_moved(vector, i * SLOT), buffer);
        buffer = aegis_moved(buffer, size);
    }
    return SUCCESS;
}

LIBRARY(int, __wasi_clock_time_get, uint32_t clock, uint64_t precision, handle result) {
    (void)precision;
    static const clockid_t clocks[] = {CLOCK_REALTIME, CLOCK_MONOTONIC, CLOCK_PROCESS_CPUTIME_ID, CLOCK_THREAD_CPUTIME_ID};
    struct timespec now;
    if (clock >= COUNT(clocks) || clock_gettime(clocks[clock], &now)) return INVALID;
    uint64_t nanoseconds = (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec;
    put_bytes(site, result, &nanoseconds, sizeof nanoseconds);
    return SUCCESS;
}

/* The streams belong to the program, so they stay open. */
LIBRARY(int, __wasi_fd_close, uint32_t descriptor) { return output(descriptor) ? SUCCESS : BAD_DESCRIPTOR; }

LIBRARY(int, __wasi_fd_fdstat_get, uint32_t descriptor, handle result) {
    if (!output(descriptor)) return BAD_DESCRIPTOR;
    uint64_t status[3] = {CHARACTER_DEVICE, RIGHT_TO_WRITE, 0};
    put_bytes(site, result, status, sizeof status);
    return SUCCESS;
}

LIBRARY(int, __wasi_fd_seek, uint32_t descriptor, uint64_t offset, uint32_t whence, handle result) {
    (void)offset, (void)whence, (void)result;
    return output(descriptor) ? NOT_SEEKABLE : BAD_DESCRIPTOR;
}

LIBRARY(int, __wasi_fd_write, uint32_t descriptor, handle vector, uint32_t count, handle result) {
    FILE *out = output(descriptor);
    if (!out) return BAD_DESCRIPTOR;
    uint32_t total = 0, length;
    for (; count > 0; count--, vector = aegis_moved(vector, VECTOR_ENTRY)) {
        memcpy(&length, aegis_readable(site, aegis_moved(vector, SLOT), sizeof length), sizeof length);
        if (fwrite(readable(site, aegis_load_handle(site, vector), length), 1, length, out) != length) return IO_ERROR;
        total += length;
    }
    put_bytes(site, result, &total, sizeof total);
    return fflush(out) ? IO_ERROR : SUCCESS;
}

LIBRARY(void, __wasi_proc_exit, int status) { exit(status); }
