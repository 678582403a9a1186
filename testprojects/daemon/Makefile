CFLAGS ?= -O2 -g -Wall -Wextra

OBJECTS := main.o lib/table.o lib/hash.o

tallyd: $(OBJECTS)
	$(CC) $(LDFLAGS) $^ -o $@

%.o: %.c
	$(CC) $(CFLAGS) -MMD -MP -c $< -o $@

clean:
	rm -f tallyd $(OBJECTS) $(OBJECTS:.o=.d)

.PHONY: clean
-include $(OBJECTS:.o=.d)
