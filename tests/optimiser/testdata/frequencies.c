// Each function is one line with one check. Its comment says whether that is a call, or in line.
_Noreturn void fail(int);
void note(int);

void plain(int *p, int x) { if (x) note(*p); } // in line
void before_failing(int *p, int x) { if (x) fail(*p); } // call
void likely(int *p, int x) { if (__builtin_expect(x, 1)) note(*p); } // in line
void unlikely(int *p, int x) { if (__builtin_expect(x, 0)) note(*p); } // call
void loop_before_failing(int *p, int x) { while (--x) note(p[x]); fail(0); } // in line
__attribute__((cold)) void cold(int *p, int x) { while (--x) note(p[x]); } // call
__attribute__((minsize)) void small(int *p, int x) { while (--x) note(p[x]); } // call
int main(int argc, char **argv) { return argv[argc] != 0; } // call
