# A project as a chip vendor's generator lays it out: GCC, newlib-nano, and start-up code in assembly.
# Nothing here knows of Aegis.
#
#   make CC=aegis-cc AEGIS_LEGACY_CC=arm-none-eabi-gcc run
PREFIX = arm-none-eabi-
CC = $(PREFIX)gcc
AS = $(PREFIX)gcc -x assembler-with-cpp
OBJCOPY = $(PREFIX)objcopy

BUILD = build
MCU = -mcpu=cortex-m4 -mthumb -mfpu=fpv4-sp-d16 -mfloat-abi=hard
CFLAGS = $(MCU) -Iinclude -Og -g -gdwarf-2 -Wall -Wlogical-op -Werror -fdata-sections -ffunction-sections -fstack-usage \
	-fno-tree-loop-distribute-patterns -fsingle-precision-constant -mthumb-interwork -specs=nano.specs -MMD -MP -MF"$(@:.o=.d)"
LDFLAGS = $(MCU) -specs=nano.specs -specs=nosys.specs -Tboard.ld -lc -lm -Wl,-Map=$(BUILD)/board.map,--cref -Wl,--gc-sections
OBJECTS = $(addprefix $(BUILD)/,main.o frame.o system.o startup.o)

$(BUILD)/board.bin: $(BUILD)/board.elf
	$(OBJCOPY) -O binary -S $< $@

$(BUILD)/board.elf: $(OBJECTS) board.ld
	$(CC) $(OBJECTS) $(LDFLAGS) -o $@

$(BUILD)/%.o: src/%.c | $(BUILD)
	$(CC) -c $(CFLAGS) -Wa,-a,-ad,-alms=$(@:.o=.lst) $< -o $@

$(BUILD)/%.o: src/%.s | $(BUILD)
	$(AS) -c $(CFLAGS) $< -o $@

$(BUILD):
	mkdir $@

run: $(BUILD)/board.elf
	qemu-system-arm -M mps2-an386 -display none -monitor none -serial stdio -nic none -semihosting -kernel $<

.PHONY: run
-include $(wildcard $(BUILD)/*.d)
