#include "frames.h"

#include "../base/cfi.h"
#include "answers.h"
#include "images.h"
#include "records.h"

enum { RULE_BITS = 10, ANSWER_BITS = 8, HOT_BITS = 6, HOT = 32 /* walks */, SHALLOW = 24 /* frames */, WORD = sizeof(word) };

/* Both caches are shared by threads and signal handlers, so a row is believed only if its words agree with its check. */
enum { RULE_WORDS = sizeof(struct frame_rule) / WORD };
union packed_rule {
    struct frame_rule rule;
    word words[RULE_WORDS];
};
static struct {
    word check, words[RULE_WORDS];
} rules[1 << RULE_BITS];

/* An answer stands while the return addresses at both of its ends do. Those may linger in a newer frame that has not
 * been written yet, so it is rechecked before any alarm, and is for the very same address only. Those for deep frames and
 * for hot ones serve the whole frame. A hot one's ADDRESS is the stack pointer that asked. */
enum { ADDRESS, BASE, SIZE, LOW_SLOT, LOW_VALUE, HIGH_SLOT, HIGH_VALUE, CHECK, ANSWER_WORDS };
typedef word answer[ANSWER_WORDS];
static answer answers[1 << ANSWER_BITS], hot_answers[1 << HOT_BITS], deep_answers[16], stale_answers[8];
static unsigned next_deep, next_stale;
static uint8_t walks[1 << HOT_BITS];

struct copied_code __aegis_copied_code;

INLINE word mix(word check, word value) { return (check << 13 | check >> (8 * WORD - 13)) + value; }

#if defined __x86_64__ && defined __LP64__
/* The rare path of a check lies outside its function, and after its call it jumps back. In stored objects it may
 * store two words first. */
static word resumption(word pc) {
    const uint8_t *code = (const uint8_t *)pc;
    for (int stores = 0; stores < 2 && (code[0] & 0xfc) == 0x48 && code[1] == 0x89; stores++) {
        unsigned mode = code[2] >> 6, indexed = code[2] % 8 == 4, base = code[2 + indexed] % 8;
        code += 3 + indexed + (mode == 1 ? 1 : mode == 2 || base == 5 ? 4 : 0);
    }
    int32_t distance;
    __builtin_memcpy(&distance, code + 1, sizeof distance);
    return *code == 0xe9 ? (word)code + 5 + (word)distance : 0;
}
#else
#define resumption(pc) ((word)0)
#endif

static NOINLINE struct frame_rule read_rule(word pc) {
    const struct frame_rule none = {.cfa = CFA_UNKNOWN};
    struct frame_rule rule, next;
    const struct image *image = __aegis_image_at(pc = original_of(pc));
    if (image && !__aegis_is_loaded(image)) __aegis_retire_image(image), image = __aegis_image_at(pc);
    const ElfW(Phdr) *table = image ? __aegis_segment(&image->loaded, PT_GNU_EH_FRAME, 0) : NULL;
    const ElfW(Phdr) *code = table ? __aegis_segment(&image->loaded, PT_LOAD, pc) : NULL;
    if (!code || !(code->p_flags & PF_X)) return none;
    word header = image->loaded.bias + table->p_vaddr;
    /* No call returns to the start of a function. That is how a coroutine's stack may end. */
    if (__aegis_read_frame_rule(header, pc, &next) && next.is_entry) return none;
    if (__aegis_read_frame_rule(header, pc - 1, &rule) && rule.cfa != CFA_UNKNOWN) return rule;
    bool readable = code->p_flags & PF_R && aegis_within(pc, 24, place_of_segment(&image->loaded, code));
    return readable && resumption(pc) && __aegis_read_frame_rule(header, resumption(pc) - 1, &rule) ? rule : none;
}

INLINE struct frame_rule rule_for(word pc, bool afresh) {
    __auto_type row = &rules[hash_word(pc, RULE_BITS)];
    union packed_rule packed;
    word key = mix(pc, LOAD(__aegis_records->unloads)), check = key;
    for (unsigned i = 0; i < RULE_WORDS; i++) check = mix(check, packed.words[i] = LOAD(row->words[i]));
    if (likely(check == LOAD(row->check)) && !afresh) return packed.rule;
    packed.rule = read_rule(pc), check = key;
    for (unsigned i = 0; i < RULE_WORDS; i++) check = mix(check, packed.words[i]), STORE(row->words[i], packed.words[i]);
    STORE(row->check, check);
    return packed.rule;
}

struct walk {
    word pc, sp, fp, high;
    /* Of the frame that the last step left. */
    word return_slot, fp_slot;
    aegis_bounds saved;
};

INLINE bool begin_walk(struct walk *walk, word high) {
#ifdef READ_REGISTERS
    __asm__ volatile(READ_REGISTERS : "=&r"(walk->pc), "=&r"(walk->sp), "=&r"(walk->fp) : "r"(STACK_POINTER) : "memory");
    walk->high = high;
    return true;
#else
    return walk->sp = STACK_POINTER, (void)high, false;
#endif
}

/* A rule may be out of date and a stack damaged, so nothing is read outside the stack. */
INLINE bool step(struct walk *walk, bool afresh) {
    struct frame_rule rule = rule_for(walk->pc, afresh);
    aegis_bounds stack = between(walk->sp, walk->high);
    word cfa = (rule.cfa == CFA_FROM_SP ? walk->sp : walk->fp) + (word)rule.cfa_offset;
    if (rule.cfa == CFA_UNKNOWN || cfa % WORD || !aegis_within(cfa, WORD, stack)) return false;
    walk->fp_slot = rule.frame_pointer ? cfa + (word)rule.frame_pointer : 0;
    if (unlikely(rule.cfa == CFA_STORED_AT_FP)) cfa = *(const word *)cfa, walk->fp_slot = walk->fp;
    walk->return_slot = cfa + (word)rule.return_address;
    if (cfa <= walk->sp || !reaches(stack, cfa) || !aegis_within(walk->return_slot, WORD, stack)) return false;
    if (walk->fp_slot && !aegis_within(walk->fp_slot, WORD, stack)) return false;
    if (walk->fp_slot) walk->fp = *(const word *)walk->fp_slot;
    walk->saved = between(walk->return_slot - rule.saved_below * WORD, walk->return_slot + (1 + rule.saved_above) * WORD);
    /* The top bits may hold a signature. */
    walk->pc = *(const word *)walk->return_slot & (word)0xffffffffffffu;
    walk->sp = cfa;
    return true;
}

INLINE bool read_answer(const answer row, answer copy) {
    word check = 1;
    for (unsigned i = 0; i < CHECK; i++) check = mix(check, copy[i] = LOAD(row[i]));
    return check == LOAD(row[CHECK]);
}

static void write_answer(answer row, const answer copy) {
    word check = 1;
    for (unsigned i = 0; i < CHECK; i++) check = mix(check, copy[i]), STORE(row[i], copy[i]);
    STORE(row[CHECK], check);
}

INLINE aegis_bounds bounds_of(const answer a) { return (aegis_bounds){a[BASE], a[SIZE]}; }

INLINE bool stands(const answer a, word high) {
    return a[LOW_SLOT] >= STACK_POINTER && a[HIGH_SLOT] < high && *(const word *)a[LOW_SLOT] == a[LOW_VALUE] &&
           *(const word *)a[HIGH_SLOT] == a[HIGH_VALUE];
}

static NOINLINE bool recall_deep(word address, word high, answer found) {
    for (unsigned i = 0; i < COUNT(deep_answers); i++)
        if (address - LOAD(deep_answers[i][BASE]) < LOAD(deep_answers[i][SIZE]) && read_answer(deep_answers[i], found) &&
            !is_unknown(bounds_of(found)) && reaches(bounds_of(found), address) && stands(found, high))
            return true;
    return false;
}

/* What a walk may take from the caches. */
enum trust { TRUST_NOTHING, TRUST_RULES, TRUST_ANSWERS };

static NOINLINE aegis_bounds walk_to(word address, word high, enum trust trust) {
    struct walk walk;
    if (!begin_walk(&walk, high)) return UNKNOWN;
    aegis_bounds bounds = UNKNOWN;
    word start = walk.sp, low_slot = walk.sp, high_slot = walk.sp;
    answer found;
    unsigned depth = 0;
    for (; step(&walk, trust == TRUST_NOTHING); start = end_of(walk.saved)) {
        low_slot = high_slot, high_slot = walk.return_slot;
        if (address < end_of(walk.saved)) {
            if (address == walk.fp_slot) bounds = (aegis_bounds){address, 0};
            else if (address <= walk.saved.base && start <= address) bounds = between(start, walk.saved.base);
            break;
        }
        if (++depth == SHALLOW && trust == TRUST_ANSWERS && recall_deep(address, high, found)) return bounds_of(found);
    }
    found[ADDRESS] = address, found[BASE] = bounds.base, found[SIZE] = bounds.size;
    found[LOW_SLOT] = low_slot, found[LOW_VALUE] = *(const word *)low_slot;
    found[HIGH_SLOT] = high_slot, found[HIGH_VALUE] = *(const word *)high_slot;
    write_answer(answers[hash_word(address, ANSWER_BITS)], found);
    if (depth >= SHALLOW && !is_unknown(bounds))
        write_answer(deep_answers[__atomic_fetch_add(&next_deep, 1, __ATOMIC_RELAXED) % COUNT(deep_answers)], found);
    return bounds;
}

INLINE bool recall_exact(word address, word high, answer found) {
    const word *row = answers[hash_word(address, ANSWER_BITS)];
    return LOAD(row[ADDRESS]) == address && read_answer(row, found) && found[ADDRESS] == address && stands(found, high);
}

aegis_bounds __aegis_find_frame(word address, word high) {
    answer found;
    word here = STACK_POINTER, row = hash_word(here + (address >> 10), HOT_BITS);
    if (LOAD(hot_answers[row][ADDRESS]) == here && read_answer(hot_answers[row], found) && is_well_inside(bounds_of(found), address) && stands(found, high))
        return bounds_of(found);
    if (recall_exact(address, high, found)) return bounds_of(found);
    aegis_bounds bounds = walk_to(address, high, TRUST_ANSWERS);
    STORE(walks[row], (uint8_t)(LOAD(walks[row]) + 1));
    if (LOAD(walks[row]) % HOT || !bounds.size || is_unknown(bounds) || !recall_exact(address, high, found)) return bounds;
    found[ADDRESS] = here;
    write_answer(hot_answers[row], found);
    return bounds;
}

/* Finds an answer with these bounds, and drops every such one if asked. */
static bool was_given(answer *rows, unsigned count, aegis_bounds bounds, answer found, bool drop) {
    for (unsigned i = 0; i < count; i++) {
        if (LOAD(rows[i][BASE]) != bounds.base || LOAD(rows[i][SIZE]) != bounds.size) continue;
        if (drop) STORE(rows[i][CHECK], 0);
        else if (read_answer(rows[i], found)) return true;
    }
    return false;
}

/* For a pointer that may have been anywhere in these bounds. */
static aegis_bounds frames_across(aegis_bounds bounds, word high, enum trust trust) {
    aegis_bounds first = walk_to(bounds.base, high, trust), last = bounds.size ? walk_to(end_of(bounds) - 1, high, trust) : first;
    return is_unknown(first) || is_unknown(last) ? UNKNOWN : hull(first, last);
}

aegis_bounds __aegis_recheck_frame(aegis_bounds bounds, word high) {
    answer given;
    bool is_stale = was_given(stale_answers, COUNT(stale_answers), bounds, given, false);
    if (!is_stale && !was_given(hot_answers, COUNT(hot_answers), bounds, given, false) &&
        !was_given(deep_answers, COUNT(deep_answers), bounds, given, false) && !was_given(answers, COUNT(answers), bounds, given, false))
        return bounds;
    aegis_bounds now = frames_across(bounds, high, is_stale ? TRUST_RULES : TRUST_NOTHING);
    if (same_bounds(now, bounds)) return now;
    /* Handles with the old bounds may still be in use. */
    if (!is_stale) write_answer(stale_answers[__atomic_fetch_add(&next_stale, 1, __ATOMIC_RELAXED) % COUNT(stale_answers)], given);
    was_given(answers, COUNT(answers), bounds, given, true);
    was_given(hot_answers, COUNT(hot_answers), bounds, given, true);
    was_given(deep_answers, COUNT(deep_answers), bounds, given, true);
    return now;
}

word __aegis_walk_stack(word high, stack_visitor *visit, void *context) {
    struct walk walk;
    if (!begin_walk(&walk, high)) return walk.sp;
    for (;;) {
        word pc = walk.pc, sp = walk.sp;
        if (!step(&walk, false)) return sp;
        if (!visit(pc, between(sp, walk.sp), walk.saved, context)) return walk.sp;
    }
}

void __aegis_walk_calls(word high, bool (*visit)(word pc, void *context), void *context) {
    struct walk walk;
    if (!begin_walk(&walk, high) || high <= walk.sp) return;
    while (step(&walk, false) && walk.pc && visit(walk.pc, context)) continue;
}
