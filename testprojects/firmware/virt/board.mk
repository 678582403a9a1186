MACHINE := --target=riscv32-unknown-elf -march=rv32imac -mabi=ilp32
QEMU := qemu-system-riscv32 -M virt -bios none
