CFLAGS ?= -O2 -Wall -Wextra
OUT ?= build

OBJECTS := $(addprefix $(OUT)/,main.o text.o layout.o)

$(OUT)/padding: $(OBJECTS)
	$(CC) $(LDFLAGS) $^ -o $@

$(OUT)/%.o: %.c
	@mkdir -p $(OUT)
	$(CC) $(CFLAGS) -MMD -MP -c $< -o $@

clean:
	rm -rf $(OUT)

.PHONY: clean
-include $(OBJECTS:.o=.d)
