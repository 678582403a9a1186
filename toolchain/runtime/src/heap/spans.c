/* Spans: runs cut into blocks of one class. Threads take and give blocks in batches. */
#include "heap.h"

enum {
    MAX_HOARD = 32 << 10,  /* bytes of one class that a thread may take without counting them out */
    LEAST_GAIN = 32 << 10, /* free bytes that a class must gain before its spans are searched for idle parts */
    GAIN_SHARE = 16        /* and all classes together, as a part of what is resident */
};

static struct {
    _Alignas(64) int lock;
    uint32_t open;      /* the spans that have a block to give */
    uint32_t inherited; /* the newest span, if its pages were dirty and it is not yet all carved */
    uint32_t spans;
    word gained; /* free blocks, since its spans were last hollowed */
} classes[CLASSES];

/* Blocks are as aligned as their stride is. */
static word alignment_of(word stride) {
    return (stride & -stride) < MAX_CLASS_ALIGNMENT ? stride & -stride : MAX_CLASS_ALIGNMENT;
}

/* The shortest span that wastes at most a sixteenth. A class's first few may waste more, since most of
 * the large classes never hold many blocks, and a long span would break up the free pages. */
static word next_length(unsigned class) {
    word stride = stride_of(class), length = 0, spans = LOAD(classes[class].spans), room;
    do room = ++length * PAGE - alignment_of(stride);
    while (room < stride || room % stride > length * PAGE >> (spans < 4 ? spans : 4));
    return length;
}

static void lose(unsigned class, word blocks) { STORE(classes[class].gained, classes[class].gained > blocks ? classes[class].gained - blocks : 0); }

static uint32_t open_span(unsigned class) {
    bool zeroed = false;
    word stride = stride_of(class), length = next_length(class);
    uint32_t run = __aegis_take_run(length, class, alignment_of(stride), &zeroed);
    if (!run) return 0;
    __aegis_pages[run].capacity = (uint16_t)((length * PAGE - alignment_of(stride)) / stride);
    list_add(&classes[class].open, run);
    classes[class].spans++;
    classes[class].inherited = zeroed ? 0 : run;
    return run;
}

/* How many slices of a page lie below an address. */
static word slices_below(word end, word page) {
    word start = page_address(page);
    return end <= start ? 0 : end - start >= PAGE ? SLICES : (end - start - 1) / (PAGE / SLICES) + 1;
}

/* Links blocks that were never used, in rising order, and returns the last. */
static word carve(uint32_t run, unsigned class, unsigned count) {
    struct page *span = &__aegis_pages[run];
    word stride = stride_of(class), block = first_block(run) + span->carved * stride;
    span->free = block;
    for (unsigned i = 1; i <= count; i++, block += stride) {
        *header_of(block) = 0;
        link_block(block, i < count ? block + stride : 0);
    }
    for (word page = page_index(span->free), slices; (slices = slices_below(block - AEGIS_HEADER, page)); page++)
        if (slices > __aegis_pages[page].touched) set_touched(&__aegis_pages[page], slices);
    PUBLISH(span->carved, (uint16_t)(span->carved + count));
    return block - stride;
}

/* Moves at most wanted blocks from the span to the front of the list. */
static unsigned take_from_span(uint32_t run, unsigned class, unsigned wanted, word *list) {
    struct page *span = &__aegis_pages[run];
    unsigned capacity = span->capacity, count = 1;
    if (unlikely(span->hollow) && !span->free) __aegis_wake_blocks(run);
    word last = span->free;
    if (last) {
        word start = page_address(run), size = span->length * PAGE;
        for (word next; count < wanted && (next = next_block(last)); last = next, count++)
            if (unlikely(next - start >= size)) __aegis_corrupted(last);
    } else {
        /* Carving touches memory, so a class that is little used gets little. */
        unsigned modest = span->carved / 2 + 1024 / (unsigned)stride_of(class) + 1, left = capacity - span->carved;
        count = wanted < left ? wanted : left;
        last = carve(run, class, count = count < modest ? count : modest);
        if (count == left && run == classes[class].inherited) classes[class].inherited = 0;
    }
    word first = span->free;
    span->free = next_block(last);
    link_block(last, *list);
    *list = first;
    span->used += count;
    if (span->used == capacity) list_remove(&classes[class].open, run);
    return count;
}

/* Blocks that have been through quarantine are cold, and walking their list would wait for each in turn. */
static unsigned take_all_free(unsigned class, word *list) {
    uint32_t run = classes[class].open;
    struct page *span = &__aegis_pages[run];
    unsigned count = span->carved - span->used;
    if (!run || span->hollow || count * stride_of(class) > MAX_HOARD) return 0;
    *list = span->free;
    span->free = 0;
    span->used = span->carved;
    if (span->used == span->capacity) list_remove(&classes[class].open, run);
    return count;
}

unsigned __aegis_take_blocks(unsigned class, unsigned wanted, word *list) {
    unsigned count = 0;
    lock(&classes[class].lock);
    if (__aegis_quarantining && wanted > 1 && !*list) count = take_all_free(class, list);
    if (count) wanted = count;
    while (count == 0 ? classes[class].open || open_span(class)
                      : count < wanted && __aegis_pages[classes[class].open].free)
        count += take_from_span(classes[class].open, class, wanted - count, list);
    lose(class, count);
    unlock(&classes[class].lock);
    return count;
}

/* Counts blocks as no longer used. The last one takes the span with it. */
static inline void count_back(uint32_t run, unsigned class, unsigned count) {
    struct page *span = &__aegis_pages[run];
    if (span->used == span->capacity) list_add(&classes[class].open, run);
    STORE(classes[class].gained, classes[class].gained + count);
    if ((span->used -= count) > 0) return;
    lose(class, span->carved);
    if (span->hollow) __aegis_forget_hollows(run);
    list_remove(&classes[class].open, run);
    if (run == classes[class].inherited) classes[class].inherited = 0;
    classes[class].spans--;
    __aegis_give_run(run);
}

word __aegis_give_blocks(unsigned class, word list, unsigned count) {
    lock(&classes[class].lock);
    for (word block; count > 0 && (block = list); count--) {
        const struct page *page = page_at(block);
        if (unlikely(!page || page->class != class)) __aegis_corrupted(block);
        uint32_t run = page->head;
        struct page *span = &__aegis_pages[run];
        list = next_block(block);
        link_block(block, span->free);
        span->free = block;
        count_back(run, class, 1);
    }
    unlock(&classes[class].lock);
    return list;
}

/* Links blocks in rising order, in front of rest. */
static word link_chosen(word first, word stride, const word *chosen, unsigned count, word rest) {
    word head, last = (word)&head;
    for (; count > 0; first += GROUP * stride)
        for (word bits = *chosen++; bits; bits &= bits - 1, count--) {
            word block = first + lowest_bit(bits) * stride;
            link_block(last, block);
            last = block;
        }
    link_block(last, rest);
    return next_block((word)&head);
}

void __aegis_give_chosen(uint32_t run, const word *chosen, unsigned count) {
    struct page *span = &__aegis_pages[run];
    unsigned class = span->class;
    lock(&classes[class].lock);
    if (count < span->used) span->free = link_chosen(first_block(run), stride_of(class), chosen, count, span->free);
    count_back(run, class, count);
    unlock(&classes[class].lock);
}

word __aegis_pages_wanted(unsigned class) { return LOAD(classes[class].open) ? 0 : next_length(class); }

bool __aegis_has_idle_block(unsigned class) { return LOAD(__aegis_pages[LOAD(classes[class].open)].free); }

static word trim_span(uint32_t run, unsigned class) {
    word page = (word)getpagesize(), length = __aegis_pages[run].length, spared = 0;
    word start = (first_block(run) + __aegis_pages[run].carved * stride_of(class) + page - 1) & -page;
    for (word i = page_index(start); i < run + length; i++) {
        word kept = slices_below(start, i), touched = __aegis_pages[i].touched;
        if (kept >= touched) continue;
        spared += touched - kept;
        set_touched(&__aegis_pages[i], kept);
    }
    if (spared) SYSTEM(madvise, start, page_address(run + length) - start, MADV_DONTNEED);
    return spared;
}

/* Gives back memory that spans have inherited beyond their last block. Returns how many slices. */
static word trim_spans(void) {
    word spared = 0;
    for (unsigned class = CLASSES - 1; class > 0 && is_over_ceiling(0); class --) {
        if (!LOAD(classes[class].inherited) || !try_lock(&classes[class].lock)) continue;
        if (classes[class].inherited) spared += trim_span(classes[class].inherited, class);
        classes[class].inherited = 0;
        unlock(&classes[class].lock);
    }
    return spared;
}

word __aegis_hollow_spans(word least_gain) {
    word spared = 0;
    for (unsigned class = 1; class < CLASSES; class ++) {
        if (LOAD(classes[class].gained) * stride_of(class) < least_gain || !try_lock(&classes[class].lock)) continue;
        for (uint32_t run = classes[class].open; run; run = __aegis_pages[run].next)
            if (__aegis_pages[run].free && __aegis_pages[run].used <= __aegis_pages[run].carved / 2) spared += __aegis_hollow_span(run);
        STORE(classes[class].gained, 0);
        unlock(&classes[class].lock);
    }
    return spared;
}

/* A search walks the free lists, so frees must have paid for it, and whole free pages must not be enough. */
static bool is_worth_hollowing(void) {
    word resident = LOAD(__aegis_totals.resident), gained = 0;
    if (resident <= LOAD(__aegis_totals.ceiling) + LOAD(__aegis_totals.dirty) * SLICES) return false;
    for (unsigned class = 1; class < CLASSES; class ++)
        if (LOAD(classes[class].gained)) gained += LOAD(classes[class].gained) * stride_of(class);
    return gained >= GAIN_SHARE * LEAST_GAIN + resident / GAIN_SHARE * (PAGE / SLICES);
}

void __aegis_spare_the_peak(void) {
    if (!is_over_ceiling(0)) return;
    word spared = trim_spans();
    if (is_worth_hollowing()) __aegis_hollow_spans(LEAST_GAIN);
    __aegis_lower_to_ceiling(spared);
}

word __aegis_idle_bytes(void) {
    word bytes = 0;
    for (unsigned class = 1; class < CLASSES; class ++) {
        lock(&classes[class].lock);
        for (uint32_t run = classes[class].open; run; run = __aegis_pages[run].next)
            bytes += __aegis_pages[run].length * PAGE - __aegis_pages[run].used * stride_of(class);
        unlock(&classes[class].lock);
    }
    return bytes;
}

void __aegis_lock_spans(void) {
    for (unsigned class = 1; class < CLASSES; class ++) lock(&classes[class].lock);
}

bool __aegis_is_span_locked(void) {
    for (unsigned class = 1; class < CLASSES; class ++)
        if (LOAD(classes[class].lock)) return true;
    return false;
}

void __aegis_unlock_spans(void) {
    for (unsigned class = 1; class < CLASSES; class ++) unlock(&classes[class].lock);
}
