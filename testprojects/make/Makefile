# A static library and a program, built in place by make's own rules.
CFLAGS ?= -O2 -g -Wall -Werror
CPPFLAGS += -Ilib -MMD -MP

LIBRARY := lib/unhex.o lib/version.o

unhex: main.o libunhex.a
	$(CC) $(LDFLAGS) main.o -L. -lunhex -o $@

libunhex.a: $(LIBRARY)
	$(AR) rcs $@ $^

clean:
	rm -f unhex libunhex.a *.[od] lib/*.[od]

.PHONY: clean
-include main.d $(LIBRARY:.o=.d)
