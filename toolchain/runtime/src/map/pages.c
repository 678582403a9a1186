#include "pages.h"

aegis_heap_view __aegis_heap;
struct page *__aegis_pages;
volatile aegis_death_count __aegis_deaths = {.untracked = true};

struct object __aegis_heap_object(word address) {
    const struct page *page = heap_page_at(address);
    return page ? object_in_page(page, address) : NO_OBJECT;
}
