#include "pages.h"

aegis_heap_view __aegis_heap;
struct page *__aegis_pages;
volatile aegis_death_count __aegis_deaths = {.untracked = true};

struct object __aegis_heap_object(word address) {
    const struct page *page = heap_page_at(address);
    return page ? object_in_page(page, address) : NO_OBJECT;
}

void __aegis_nest_in(word block, aegis_bounds inner) {
    __atomic_fetch_or(&page_at(block)->watched, WATCH_NESTED, __ATOMIC_RELAXED);
    for (word index = page_index(inner.base); index <= page_index(end_of(inner)) && heap_page_at(page_address(index)); index++) {
        __atomic_store_n(&__aegis_pages[index].nested, true, __ATOMIC_SEQ_CST);
        STORE(__aegis_heap.pages[index].bias, 0);
    }
}
