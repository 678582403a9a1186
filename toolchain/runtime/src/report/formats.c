#include "formats.h"

#include "../map/globals.h"
#include "../map/images.h"
#include "allocations.h"

static uint64_t mix(uint64_t hash, uint64_t value) {
    hash = (hash ^ value) * 0x9e3779b97f4a7c15u;
    return hash ^ hash >> 29;
}

uint64_t __aegis_id_of(const aegis_site *site, const struct trace *trace) {
    struct place place = __aegis_place(site);
    uint64_t hash = mix(1, place.line);
    for (const char *at = place.file; *at; at++) hash = mix(hash, (unsigned char)*at);
    /* The site comes last, since two may share a line and a call. */
    for (unsigned i = 0; i <= trace->count; i++) {
        struct frame frame;
        if (i < trace->count && repeats(trace, i)) continue;
        __aegis_locate_frame(&frame, i < trace->count ? trace->pcs[i] : (word)site);
        hash = mix(hash, frame.offset);
        for (word j = 0; j < frame.build_id_size; j++) hash = mix(hash, frame.build_id[j]);
    }
    return hash;
}

static void print_frame(struct text *text, const struct frame *frame, unsigned number) {
    bool is_json = text->is_json;
    if (is_json) __aegis_print(text, number ? ",{\"pc\":\"0x%x\"" : "{\"pc\":\"0x%x\"", frame->pc);
    else __aegis_print(text, "    #%u 0x%x", (word)number, frame->pc);
    if (frame->function.length) __aegis_print(text, is_json ? ",\"function\":\"%n\"" : " in %n", frame->function.text, frame->function.length);
    if (frame->build_id_size) __aegis_print(text, is_json ? ",\"build_id\":\"" : " (BuildId: ");
    for (word i = 0; i < frame->build_id_size; i++) __aegis_print(text, "%2x", (word)frame->build_id[i]);
    if (frame->build_id_size) __aegis_print(text, is_json ? "\"" : ")");
    if (frame->image) __aegis_print(text, is_json ? ",\"image\":\"%s\",\"offset\":\"0x%x\"" : " (%s+0x%x)", __aegis_path_of(frame), frame->offset);
    __aegis_print(text, is_json ? "}" : "\n");
}

/* A protected function may have an entry beside its body, and a legacy one a wrapper. Both are one frame to the user. */
static bool is_same_call(struct stem callee, struct stem caller) {
    if (!callee.length || callee.length != caller.length || callee.text == caller.text) return false;
    for (word i = 0; i < callee.length; i++)
        if (callee.text[i] != caller.text[i]) return false;
    return begins_with(callee.text + callee.length, ".aegis") ? !caller.text[caller.length] : begins_with(caller.text + caller.length, ".aegis1.");
}

/* Where the link has not said which code is the runtime's, its symbols may. `first` names frame 0 if those are gone. */
static void print_frames(struct text *text, const word *pcs, unsigned count, const char *first) {
    struct stem callee = {"", 0};
    if (text->is_json) __aegis_print(text, "\"frames\":[");
    for (unsigned i = 0, number = 0; i < count && !is_nearly_full(text); i++) {
        struct frame frame;
        __aegis_locate_frame(&frame, pcs[i] - 1);
        __aegis_name_frame(&frame);
        bool is_hidden = (number == 0 && frame.is_runtime) || is_same_call(callee, frame.function);
        callee = is_hidden ? (struct stem){"", 0} : frame.function;
        if (i == 0 && !frame.function.length && *first && frame.image && __aegis_knows_runtime_code(frame.image->extent))
            frame.function = (struct stem){first, ~(word)0};
        if (!is_hidden) print_frame(text, &frame, number++);
    }
    if (text->is_json) __aegis_print(text, "]");
}

static void print_access_frames(struct text *text, const struct fault *fault, const struct trace *trace) {
    /* A call of a library function may have been the function's last act, which leaves no frame. */
    bool is_at_site = fault->kind <= AEGIS_USE_AFTER_RETURN && !fault->detail;
    print_frames(text, trace->pcs, trace->count, is_at_site ? __aegis_place(fault->site).function : "");
}

static NOINLINE void print_allocation(struct text *text, const struct account *account) {
    struct trace trace;
    if (account->storage != HEAP) return;
    __aegis_find_allocation(account->whole.base, &trace);
    if (!trace.count) return;
    __aegis_print(text, text->is_json ? ",\"allocated\":{" : "  it was allocated by:\n");
    print_frames(text, trace.pcs, trace.count, "");
    if (text->is_json) __aegis_print(text, "}");
}

static const char *action_of(const struct fault *fault) {
    return __aegis_access(fault->site).flags & AEGIS_SITE_LOG && fault->kind < AEGIS_HEAP_CORRUPTION ? "log" : "abort";
}

static void print_freeing_frame(struct text *text, word pc) {
    struct frame frame;
    __aegis_locate_frame(&frame, pc - 1);
    __aegis_name_frame(&frame);
    print_frame(text, &frame, 0);
}

static void print_text(struct turn *turn, const struct account *account, const struct trace *trace, uint64_t id) {
    struct text *text = &turn->text;
    const struct fault *fault = account->fault;
    struct place freed = __aegis_place(account->freed_at);
    __aegis_print(text, "aegis: ");
    __aegis_print_headline(text, fault);
    if (fault->kind != AEGIS_UNDEFINED) {
        __aegis_print(text, fault->detail ? "\n  in a call of %s\n  " : "\n  ", fault->detail);
        __aegis_print_object(text, account);
    }
    __aegis_print(text, account->bound ? "\n  the bound is %s\n" : "\n", account->bound);
    if (account->freed_at) __aegis_print(text, "  it was freed at %p\n", &freed);
    if (account->freed_by) __aegis_print(text, "  it was freed by unchecked code:\n"), print_freeing_frame(text, account->freed_by);
    print_access_frames(text, fault, trace);
    print_allocation(text, account);
    __aegis_print(text, "  ");
    __aegis_print_id(text, id);
    __aegis_print_moment(turn);
    __aegis_print(text, ", action: %s\n", action_of(fault));
}

/* The text leads into the first member. */
static void print_json_place(struct text *text, const char *lead, struct place place) {
    __aegis_print(text, lead);
    __aegis_print(text, place.line ? "\"file\":\"%s\",\"line\":%u" : "\"file\":\"%s\"", place.file, (word)place.line);
    if (*place.function) __aegis_print(text, ",\"function\":\"%s\"", place.function);
}

static void print_json_object(struct text *text, const struct account *account) {
    static const char storages[][16] = {
        [NOWHERE] = "unknown",     [NULL_OBJECT] = "null", [HEAP] = "heap",         [STACK] = "stack",     [GLOBAL] = "global",
        [THREAD] = "thread-local", [FRAME] = "frame",      [IMAGE_DATA] = "global", [MAPPING] = "mapping", [ARGUMENT] = "argument",
    };
    const struct definition_site *definition = &account->definition;
    __aegis_print(text, ",\"object\":{\"storage\":\"");
    __aegis_print(text, storages[account->storage]);
    __aegis_print(text, "\",\"description\":\"");
    __aegis_print_object(text, account);
    __aegis_print(text, is_unknown(account->bounds) ? "\"" : "\",\"base\":\"0x%x\",\"size\":%u", account->bounds.base, account->bounds.size);
    if (definition->name.length) __aegis_print(text, ",\"name\":\"%n\"", definition->name.text, definition->name.length);
    if (*definition->place.file) print_json_place(text, ",\"defined\":{", definition->place), __aegis_print(text, "}");
    __aegis_print(text, account->bound ? ",\"bound\":\"%s\"}" : "}", account->bound);
    if (account->freed_at) print_json_place(text, ",\"freed\":{", __aegis_place(account->freed_at)), __aegis_print(text, "}");
    if (account->freed_by) __aegis_print(text, ",\"freed\":{\"frames\":["), print_freeing_frame(text, account->freed_by), __aegis_print(text, "]}");
}

static void print_json(struct turn *turn, const struct account *account, const struct trace *trace, uint64_t id) {
    static const char kinds[][20] = {
        [AEGIS_OUT_OF_BOUNDS] = "out-of-bounds", [AEGIS_USE_AFTER_FREE] = "use-after-free", [AEGIS_USE_AFTER_RETURN] = "use-after-return",
        [AEGIS_DOUBLE_FREE] = "double-free",     [AEGIS_INVALID_FREE] = "invalid-free",     [AEGIS_HEAP_CORRUPTION] = "heap-corruption",
        [AEGIS_UNDEFINED] = "undefined",
    };
    struct text *text = &turn->text;
    const struct fault *fault = account->fault;
    __aegis_print(text, "{\"aegis\":1,\"type\":\"report\"");
    __aegis_print_id(text, id);
    __aegis_print_moment(turn);
    __aegis_print(text, ",\"action\":\"%s\",\"kind\":\"%s\"", action_of(fault), kinds[fault->kind]);
    if (fault->kind <= AEGIS_USE_AFTER_RETURN) __aegis_print(text, ",\"access\":\"%s\",\"length\":%u", fault->write ? "write" : "read", fault->length);
    __aegis_print(text, ",\"message\":\"");
    __aegis_print_headline(text, fault);
    __aegis_print(text, "\"");
    if (fault->site) print_json_place(text, ",", __aegis_place(fault->site));
    if (fault->kind != AEGIS_UNDEFINED) {
        __aegis_print(text, fault->detail ? ",\"address\":\"0x%x\",\"callee\":\"%s\"" : ",\"address\":\"0x%x\"", fault->address, fault->detail);
        print_json_object(text, account);
    }
    __aegis_print(text, ",");
    print_access_frames(text, fault, trace);
    print_allocation(text, account);
    __aegis_print(text, "}\n");
}

void __aegis_print_report(struct turn *turn, const struct account *account, const struct trace *trace, uint64_t id) {
    (turn->text.is_json ? print_json : print_text)(turn, account, trace, id);
}
