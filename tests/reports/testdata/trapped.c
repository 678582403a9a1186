int peek_or_trap(const char *p, int i) { return p[i]; }
