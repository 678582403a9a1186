MEMORY {
    flash (rx) : ORIGIN = 0x80000000, LENGTH = 64K
    ram (rw) : ORIGIN = 0x80200000, LENGTH = 8K
}
