/* Draws in much of the runtime: a call through a pointer, an escaping local and, with -fexceptions, a clean-up. */
static void (*volatile sink)(int *);
static void done(int *p) { sink(p); }

int call(int (*compare)(const char *, const char *), const char *s, int i) {
    int kept __attribute__((cleanup(done))) = 0;
    sink(&kept);
    return compare(s, s) + s[i];
}

int peek(const char *s, int i) { return s[i]; }
