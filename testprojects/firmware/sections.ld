ENTRY(reset)

SECTIONS {
    .text : {
        KEEP(*(.boot))
        *(.text .text.*)
        *(.rodata .rodata.* .srodata .srodata.*)
        . = ALIGN(4);
    } > flash

    .data : ALIGN(4) {
        _sdata = .;
        *(.data .data.* .sdata .sdata.*)
        . = ALIGN(4);
        _edata = .;
    } > ram AT > flash
    _sidata = LOADADDR(.data);

    .bss (NOLOAD) : ALIGN(4) {
        _sbss = .;
        *(.sbss .sbss.* .bss .bss.*)
        . = ALIGN(4);
        _ebss = .;
    } > ram

    _estack = ORIGIN(ram) + LENGTH(ram);

    /DISCARD/ : { *(.ARM.exidx*) *(.eh_frame) }
}
