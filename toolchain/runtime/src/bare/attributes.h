/* Included in every file, so that one build links with any size of enum and wchar_t and either way
 * of passing floats. No interface of the runtime depends on those. */
#ifdef __arm__
__asm__(".eabi_attribute Tag_ABI_enum_size, 0\n"
        ".eabi_attribute Tag_ABI_PCS_wchar_t, 0\n"
        ".eabi_attribute Tag_ABI_VFP_args, 3");
#endif
