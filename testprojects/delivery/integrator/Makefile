CFLAGS ?= -O2 -Wall -Werror

settings: main.c delivered/libpairs.a aegis.yaml
	$(CC) $(CFLAGS) -Idelivered main.c -Ldelivered -lpairs -o $@
