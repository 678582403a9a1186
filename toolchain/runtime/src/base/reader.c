#include "reader.h"

enum { SMALLEST_PAGE = 4096 };

static void copy_and_visit(struct reader *reader, word start, word end) {
    for (word size; start < end; start += size) {
        size = end - start < READER_CHUNK ? end - start : READER_CHUNK;
        word to_next_page = SMALLEST_PAGE - start % SMALLEST_PAGE;
        bool copied = peek_as(reader->thread, reader->copy, start, size);
        if (!copied && size > to_next_page) copied = peek_as(reader->thread, reader->copy, start, size = to_next_page);
        if (copied) reader->visit(reader->copy, size / sizeof(word), start);
    }
}

static void read_resident(struct reader *reader, word start, word end) {
    word page = (word)getpagesize(), batch = sizeof reader->resident * page;
    if (end - start <= READER_CHUNK) return copy_and_visit(reader, start, end);
    for (word at = start & -page; at < end && at >= (start & -page); at += batch) {
        word count = (end - at < batch ? end - at + page - 1 : batch) / page;
        if (failed(SYSTEM(mincore, at, count * page, reader->resident))) __builtin_memset(reader->resident, 1, count);
        reader->pages += count;
        for (word i = 0, next; i < count; i = next + 1) {
            for (next = i; next < count && reader->resident[next] & 1;) next++;
            word from = at + i * page, to = at + next * page;
            copy_and_visit(reader, from > start ? from : start, to < end ? to : end);
        }
    }
}

void __aegis_read_warily(struct reader *reader, word start, word end, const aegis_bounds *holes, unsigned count) {
    if (start >= end) return;
    if (count == 0) return read_resident(reader, (start + sizeof(word) - 1) & -sizeof(word), end);
    __aegis_read_warily(reader, start, end < holes->base ? end : holes->base, holes + 1, count - 1);
    __aegis_read_warily(reader, start > end_of(*holes) ? start : end_of(*holes), end, holes + 1, count - 1);
}
