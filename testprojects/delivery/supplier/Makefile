CFLAGS ?= -O2 -Wall -Werror

libpairs.a: pairs.o words.o
	$(AR) rcs $@ $^
