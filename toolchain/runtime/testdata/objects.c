/* Globals, thread-locals and frames are found, and a frame that longjmp left is seen to be stale. */
#include <setjmp.h>

#include "expect.h"

char global[10] = "global";
__thread char own[7];
static jmp_buf escape;
static char *abandoned;

static const struct {
    aegis_local locals[3];
    aegis_site site;
    char text[16];
} table = {
    {{3 * sizeof(aegis_local) + sizeof(aegis_site), 1, 8, 16}, {2 * sizeof(aegis_local) + sizeof(aegis_site), 2, 32, 5}},
    {sizeof(aegis_site), 3, 0, 1, 0},
    "objects.c\0f\0",
};

__attribute__((noinline)) static void enter(int depth, char *outer, int jump) {
    char frame[40];
    aegis_word mark = __aegis_enter_frame((aegis_word)frame, table.locals);
    EXPECT(has_bounds(frame + 24, frame + 8, 16) && has_bounds(frame + 32, frame + 32, 5));
    EXPECT(has_bounds(frame + 28, NULL, SIZE_MAX) && (!outer || has_bounds(outer + 9, outer + 8, 16)));
    abandoned = frame;
    if (depth > 0) enter(depth - 1, outer ? outer : frame, jump);
    if (jump) longjmp(escape, 1);
    __aegis_release(mark);
    EXPECT(has_bounds(frame + 8, NULL, SIZE_MAX));
}

__attribute__((noinline)) static void reuse_stack(void) {
    char buffer[4000];
    memset(buffer, 0, sizeof buffer);
    EXPECT(abandoned > buffer && abandoned < buffer + sizeof buffer && has_bounds(abandoned + 8, abandoned + 8, 16));
    __aegis_miss(&table.site, (aegis_word)abandoned + 24, (aegis_word)abandoned + 8, 16);
    EXPECT(has_bounds(abandoned + 8, NULL, SIZE_MAX));
}

int main(void) {
    EXPECT(has_bounds(global + 3, global, 10) && has_bounds(own + 1, own, 7) && has_bounds(NULL, NULL, 0));
    enter(1000, NULL, 0);
    if (!setjmp(escape)) enter(5, NULL, 1);
    reuse_stack();
}
