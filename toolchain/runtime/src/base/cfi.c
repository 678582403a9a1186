/* The formats are those of DWARF 5, section 6.4, and of the Linux Standard Base, chapter "Exception Frames". */
#include "cfi.h"

enum { REGISTERS = 32, REMEMBERED = 4 };
enum { ULEB = 1, UDATA2, UDATA4, UDATA8, SLEB = 9, SDATA2, SDATA4, SDATA8, PC_RELATIVE = 0x10, DATA_RELATIVE = 0x30 };
enum { OP_DEREF = 0x06, OP_BREG0 = 0x70 };

typedef const uint8_t *cursor;

static uint64_t fixed(cursor *at, unsigned size) {
    uint64_t value = 0;
    for (unsigned i = 0; i < size; i++) value |= (uint64_t)(*at)[__BYTE_ORDER__ == __ORDER_BIG_ENDIAN__ ? size - 1 - i : i] << 8 * i;
    *at += size;
    return value;
}

static word leb(cursor *at, bool is_signed) {
    word value = 0;
    unsigned shift = 0;
    for (uint8_t byte = 128; byte & 128; shift += 7) {
        byte = *(*at)++;
        if (shift < 8 * sizeof value) value |= (word)(byte & 127) << shift;
    }
    return is_signed && shift < 8 * sizeof value && (*at)[-1] & 64 ? value | ~(word)0 << shift : value;
}

static word encoded(cursor *at, unsigned encoding) {
    word origin = (encoding & 0x70) == PC_RELATIVE ? (word)*at : 0;
    switch (encoding & 15) {
    case ULEB: return origin + leb(at, false);
    case SLEB: return origin + leb(at, true);
    case UDATA2: return origin + (word)fixed(at, 2);
    case SDATA2: return origin + (word)(int16_t)fixed(at, 2);
    case UDATA4: return origin + (word)fixed(at, 4);
    case SDATA4: return origin + (word)(int32_t)fixed(at, 4);
    case UDATA8: case SDATA8: return origin + (word)fixed(at, 8);
    default: return origin + (word)fixed(at, sizeof(word));
    }
}

/* The last description that begins at or before pc, or null. Every linker writes the table in this encoding. */
static cursor find_description(word header, word pc) {
    cursor start = (cursor)header, at = start + 4;
    if (start[0] != 1 || start[2] != UDATA4 || start[3] != (DATA_RELATIVE | SDATA4)) return NULL;
    encoded(&at, start[1]);
    word count = encoded(&at, start[2]);
    const struct { int32_t function, description; } *row = (const void *)at;
    if (count == 0 || pc < header + (word)row->function) return NULL;
    for (word half; (half = count / 2); count -= half) row += header + (word)row[half].function <= pc ? half : 0;
    return start + row->description;
}

struct common {
    word code_unit, data_unit, return_register;
    unsigned encoding;
    bool augmented, is_signal_frame;
    cursor program, end;
};

static void read_common(cursor at, struct common *common) {
    word length = (word)fixed(&at, 4);
    common->end = at + length;
    unsigned version = at[4];
    const char *augmentation = (const char *)at + 5;
    for (at += 5; *at++;) continue;
    common->code_unit = leb(&at, false);
    common->data_unit = leb(&at, true);
    common->return_register = version == 1 ? *at++ : leb(&at, false);
    common->encoding = common->is_signal_frame = 0;
    common->augmented = *augmentation == 'z';
    length = common->augmented ? leb(&at, false) : 0;
    common->program = at + length;
    for (; *augmentation; augmentation++) {
        unsigned encoding = *augmentation == 'R' || *augmentation == 'L' || *augmentation == 'P' ? *at++ : 0;
        if (*augmentation == 'R') common->encoding = encoding;
        if (*augmentation == 'P') encoded(&at, encoding);
        if (*augmentation == 'S') common->is_signal_frame = true;
    }
}

struct row {
    enum cfa_rule cfa;
    int32_t cfa_offset, saved[REGISTERS]; /* 0 if a register is in no slot at a known distance from the CFA */
};

struct machine {
    word location;
    struct row row, initial, remembered[REMEMBERED];
    unsigned depth;
};

/* An assignment could become a call of memcpy, which look-ups must not make. */
static void copy_row(struct row *to, const struct row *from) {
    to->cfa = from->cfa, to->cfa_offset = from->cfa_offset;
    for (unsigned i = 0; i < REGISTERS; i++) to->saved[i] = from->saved[i];
}

static void set_saved(struct row *row, word number, word offset) {
    if (number < REGISTERS) row->saved[number] = (int32_t)offset;
}

static void restore(struct machine *m, word number) {
    if (number < REGISTERS) m->row.saved[number] = m->initial.saved[number];
}

static enum cfa_rule rule_from(word number) {
    return number == (word)DWARF_SP ? CFA_FROM_SP : number == (word)DWARF_FP ? CFA_FROM_FP : CFA_UNKNOWN;
}

/* Of expressions, only the one with which GCC describes a realigned stack is understood. */
static void define_cfa_by_expression(struct row *row, cursor *at) {
    word length = leb(at, false);
    cursor code = *at + 1, end = *at + length;
    row->cfa = CFA_UNKNOWN;
    if (length > 2 && **at == (uint8_t)(OP_BREG0 + DWARF_FP)) {
        row->cfa_offset = (int32_t)leb(&code, true);
        if (code + 1 == end && *code == OP_DEREF) row->cfa = CFA_STORED_AT_FP;
    }
    *at = end;
}

/* Runs instructions until the location has passed pc. Returns false at one that is not understood. */
static bool run(struct machine *m, const struct common *common, cursor at, cursor end, word pc) {
    struct row *row = &m->row;
    while (at < end && m->location <= pc) {
        unsigned op = *at < 64 ? *at : *at & 0xc0;
        word number = *at++ % 64, length;
        switch (op) {
        case 0x40: m->location += number * common->code_unit; break;                                  /* advance_loc */
        case 0x80: set_saved(row, number, leb(&at, false) * common->data_unit); break;                /* offset */
        case 0xc0: restore(m, number); break;                                                         /* restore */
        case 0x00: case 0x2d: break;                                                                  /* nop, negate_ra_state */
        case 0x01: m->location = encoded(&at, common->encoding); break;                               /* set_loc */
        case 0x02 ... 0x04: m->location += (word)fixed(&at, 1 << (op - 2)) * common->code_unit; break; /* advance_loc1, 2, 4 */
        case 0x05: case 0x11:                                                                         /* offset_extended, _sf */
            number = leb(&at, false);
            set_saved(row, number, leb(&at, op == 0x11) * common->data_unit);
            break;
        case 0x06: restore(m, leb(&at, false)); break;                                                /* restore_extended */
        case 0x07: case 0x08: set_saved(row, leb(&at, false), 0); break;                              /* undefined, same_value */
        case 0x09: case 0x14: case 0x15: set_saved(row, leb(&at, false), 0), leb(&at, false); break;  /* register, val_offset */
        case 0x0a:                                                                                    /* remember_state */
            if (m->depth == REMEMBERED) return false;
            copy_row(&m->remembered[m->depth++], row);
            break;
        case 0x0b:                                                                                    /* restore_state */
            if (m->depth == 0) return false;
            copy_row(row, &m->remembered[--m->depth]);
            break;
        case 0x0c: row->cfa = rule_from(leb(&at, false)); __attribute__((fallthrough));               /* def_cfa */
        case 0x0e: row->cfa_offset = (int32_t)leb(&at, false); break;                                 /* def_cfa_offset */
        case 0x0d: row->cfa = rule_from(leb(&at, false)); break;                                      /* def_cfa_register */
        case 0x12: row->cfa = rule_from(leb(&at, false)); __attribute__((fallthrough));               /* def_cfa_sf */
        case 0x13: row->cfa_offset = (int32_t)(leb(&at, true) * common->data_unit); break;            /* def_cfa_offset_sf */
        case 0x0f: define_cfa_by_expression(row, &at); break;                                         /* def_cfa_expression */
        case 0x10: case 0x16:                                                                         /* expression, val_expression */
            set_saved(row, leb(&at, false), 0);
            length = leb(&at, false);
            at += length;
            break;
        case 0x2e: leb(&at, false); break;                                                            /* GNU_args_size */
        default: return false;
        }
    }
    return true;
}

static uint8_t count_adjoining(const struct row *row, int32_t slot, int32_t step) {
    uint8_t count = 0;
    for (unsigned i = 0; i < REGISTERS; i++)
        if (row->saved[i] && row->saved[i] == slot + step) slot += step, count++, i = (unsigned)-1;
    return count;
}

bool __aegis_read_frame_rule(word header, word pc, struct frame_rule *rule) {
    cursor at = find_description(header, pc);
    if (!at) return false;
    word length = (word)fixed(&at, 4);
    cursor end = at + length, link = at;
    struct common common;
    read_common(link - (word)fixed(&at, 4), &common);
    struct machine m;
    m.location = encoded(&at, common.encoding);
    if (pc - m.location >= encoded(&at, common.encoding & 15)) return false;
    length = common.augmented ? leb(&at, false) : 0;
    *rule = (struct frame_rule){.is_entry = pc == m.location};

    m.depth = 0, m.row.cfa = CFA_UNKNOWN, m.row.cfa_offset = 0;
    for (unsigned i = 0; i < REGISTERS; i++) m.row.saved[i] = m.initial.saved[i] = 0;
    if (common.is_signal_frame || common.return_register >= REGISTERS || !run(&m, &common, common.program, common.end, pc)) return true;
    copy_row(&m.initial, &m.row);
    if (!run(&m, &common, at + length, end, pc)) return true;
    if (!(rule->return_address = m.row.saved[common.return_register])) return rule->is_outermost = true;
    rule->cfa = (uint8_t)m.row.cfa;
    rule->cfa_offset = m.row.cfa_offset;
    rule->frame_pointer = m.row.saved[(unsigned)DWARF_FP % REGISTERS];
    rule->saved_below = count_adjoining(&m.row, rule->return_address, -(int32_t)sizeof(word));
    rule->saved_above = count_adjoining(&m.row, rule->return_address, sizeof(word));
    return true;
}
