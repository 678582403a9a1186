CFLAGS ?= -O2 -Wall -Wextra
OUT ?= build

OBJECTS := $(addprefix $(OUT)/,main.o connection.o heartbeat.o)

$(OUT)/heartbeat: $(OBJECTS)
	$(CC) $(LDFLAGS) $^ -o $@

$(OUT)/%.o: %.c
	@mkdir -p $(OUT)
	$(CC) $(CFLAGS) -MMD -MP -c $< -o $@

clean:
	rm -rf $(OUT)

.PHONY: clean
-include $(OBJECTS:.o=.d)
