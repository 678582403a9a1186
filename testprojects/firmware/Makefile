# Firmware with its own start-up code, linker script and malloc, and no C library.
#
#   make CC=aegis-cc BOARD=mps2 run     then type g5:hello, or g40: and 40 characters
BOARD ?= mps2
include $(BOARD)/board.mk

# Each board has its own windows. Clang ignores the variable.
export AEGIS_POLICY ?= $(CURDIR)/$(BOARD)/aegis.yaml

CFLAGS ?= -Os -g -Wall -Wextra -Werror
FLAGS := $(MACHINE) -ffreestanding -ffunction-sections -fdata-sections -I.
OBJECTS := $(patsubst %.c,build/$(BOARD)/%.o,main.c start.c packet.c heap.c $(BOARD)/board.c)
IMAGE := build/$(BOARD)/firmware.elf

$(IMAGE): $(OBJECTS) $(BOARD)/memory.ld sections.ld
	$(CC) $(MACHINE) -nostdlib -fuse-ld=lld -Wl,--gc-sections -T $(BOARD)/memory.ld -T sections.ld $(LDFLAGS) $(OBJECTS) -o $@

build/$(BOARD)/%.o: %.c
	@mkdir -p $(@D)
	$(CC) $(FLAGS) $(CFLAGS) -MMD -MP -c $< -o $@

run: $(IMAGE)
	$(QEMU) -display none -monitor none -serial stdio -nic none -kernel $<

clean:
	rm -rf build

.PHONY: run clean
-include $(OBJECTS:.o=.d)
