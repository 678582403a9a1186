/* Included in every file, so that one build links with any size of enum and wchar_t and either way
 * of passing floats. No interface of the runtime depends on those. */
#ifdef __arm__
__asm__(".eabi_attribute Tag_ABI_enum_size, 0\n"
        ".eabi_attribute Tag_ABI_PCS_wchar_t, 0\n"
        ".eabi_attribute Tag_ABI_VFP_args, 3");
#endif

/* Under -msave-restore clang calls its own library, which the project need not link. saves.c stands in. */
#if __riscv_xlen == 32 && !defined(__riscv_abi_rve)
__asm__(".irp count, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12\n"
        ".set __riscv_save_\\count, __aegis_save_\\count\n"
        ".set __riscv_restore_\\count, __aegis_restore_\\count\n"
        ".endr");
#endif
