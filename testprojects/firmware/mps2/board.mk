MACHINE := --target=thumbv7m-none-eabi -mcpu=cortex-m3
QEMU := qemu-system-arm -M mps2-an385 -semihosting
