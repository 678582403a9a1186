int peek_or_abort(const char *p, int i) { return p[i]; }
