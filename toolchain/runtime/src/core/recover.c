/* From an address to the object that it lies in. */
#include "pages.h"
#include "stack.h"

aegis_heap_view __aegis_heap;
struct page *__aegis_pages;
volatile aegis_death_count __aegis_deaths = {.untracked = true};

static inline struct object heap_object(const struct page *page, word address) {
    const struct object nothing = {{address, 0}, FREED};
    word bias = LOAD(page->bias), offset;
    if (!__builtin_add_overflow(address, bias, &offset)) return nothing;
    const aegis_page *layout = &__aegis_heap.pages[page - __aegis_pages];
    uint32_t block = (uint32_t)((uint64_t)offset * layout->magic >> AEGIS_MAGIC_SHIFT);
    word base = block * layout->stride - bias + AEGIS_LEAD;
    if (page->state == PAGE_SPAN) {
        const struct page *head = &__aegis_pages[page->head];
        if (base - (AEGIS_LEAD - head->bias) >= (word)head->carved * layout->stride) return nothing;
    }
    if (!is_live(base)) return (struct object){{base, 0}, FREED};
    return (struct object){{base, *header_of(base)}, HEAP};
}

struct object __aegis_heap_object(word address) {
    const struct page *page = page_at(address);
    return page && page->state > PAGE_HOLE ? heap_object(page, address) : (struct object){UNKNOWN, NOWHERE};
}

/* The thread's own stack comes first, since it may lie inside a global. */
static inline __attribute__((always_inline)) struct object outside_object(word address) {
    aegis_bounds found;
    if (find_on_stack(__aegis_stack, address, &found, false)) return (struct object){found, STACK};
    if (!in_first_stack(address)) {
        if (!is_unknown(found = __aegis_find_global(address))) return (struct object){found, GLOBAL};
        if (__aegis_globals.thread_locals && !is_unknown(found = __aegis_find_thread_local(address)))
            return (struct object){found, THREAD};
    }
    const struct stack *other = other_stack_at(address);
    if (other && find_on_stack(other, address, &found, false)) return (struct object){found, STACK};
    return (struct object){UNKNOWN, NOWHERE};
}

struct object __aegis_object_at(word address) {
    if (address < NULL_PAGE) return (struct object){{0, 0}, NULL_OBJECT};
    struct object object = __aegis_heap_object(address);
    return object.storage != NOWHERE ? object : outside_object(address);
}

static NOINLINE aegis_bounds recover_in_heap(struct page *page, word address, word slot) {
    word index = (word)(page - __aegis_pages);
    aegis_bounds found = heap_object(page, address).bounds;
    if (LOAD(page->landed) || LOAD(__aegis_outside_strays)) found = __aegis_apply_strays(address, slot, found);
    if (!LOAD(page->landed) && page->bias && !LOAD(__aegis_heap.pages[index].bias) && __aegis_restore_page)
        __aegis_restore_page(index);
    return found;
}

static NOINLINE aegis_bounds recover_outside(word address, word slot) {
    aegis_bounds found = outside_object(address).bounds;
    return unlikely(LOAD(__aegis_outside_strays)) ? __aegis_apply_strays(address, slot, found) : found;
}

#ifdef AEGIS_LIBRARY
static aegis_bounds recover_through_owner(word address, word slot) {
    word count = ACQUIRE(__aegis_owner->heap->count);
    if (unlikely(count != __aegis_heap.count)) PUBLISH(__aegis_heap.count, count);
    aegis_bounds found = __aegis_owner->recover(address, slot);
    return __aegis_globals.thread_locals && is_unknown(found) ? __aegis_find_thread_local(address) : found;
}
#endif

aegis_bounds __aegis_recover(word address, word slot) {
    if (address < NULL_PAGE && (!slot || likely(!__aegis_slot_strays))) return (aegis_bounds){0, 0};
#ifdef AEGIS_LIBRARY
    if (__aegis_owner) return recover_through_owner(address, slot);
#endif
    if (address < NULL_PAGE) return __aegis_apply_strays(address, slot, (aegis_bounds){0, 0});
    struct page *page = page_at(address);
    if (page && page->state > PAGE_HOLE) return recover_in_heap(page, address, slot);
    if (page && LOAD(page->landed)) return __aegis_apply_strays(address, slot, outside_object(address).bounds);
    return recover_outside(address, slot);
}
