/* Code generated from toolchain/internal/libc by `go generate`. DO NOT EDIT. */
typedef struct {
    aegis_word address, base, size;
} aegis_span;
#define AEGIS_LIBC_PROCEED ((aegis_word)-2)
static inline __attribute__((always_inline, unused)) aegis_word aegis_libc_times(aegis_word a, aegis_word b) {
    aegis_word product;
    return __builtin_mul_overflow(a, b, &product) ? ~(aegis_word)0 : product;
}
static inline __attribute__((always_inline, unused)) aegis_word aegis_libc_count(int n) {
    return n < 0 ? 0 : (aegis_word)n;
}
#define AEGIS_LIBC_SLOTS (sizeof(aegis_word) == 8 ? 4096 : 256)
#define AEGIS_LIBC_SLOT(target) (((target) >> 4) % AEGIS_LIBC_SLOTS)
AEGIS_HIDDEN extern unsigned char __aegis_libc_filter[AEGIS_LIBC_SLOTS];
#define AEGIS_LIBC_BIT(shape) (1 << (shape) % 8)
#define AEGIS_LIBC_SUSPECT(target, shape) \
    __builtin_expect(!(__atomic_load_n(&__aegis_libc_filter[AEGIS_LIBC_SLOT(target)], 0) & AEGIS_LIBC_BIT(shape)), 0)
AEGIS_HIDDEN aegis_word __aegis_libc_indirect(const aegis_site *site, aegis_word target, int shape,
                                              const aegis_span *arguments, int total, ...);
AEGIS_HIDDEN void __aegis_libc_string(const aegis_site *site, aegis_word s_address, aegis_word s_base, aegis_word s_size, aegis_word limit, aegis_word unit);
AEGIS_HIDDEN void __aegis_libc_terminated(const aegis_site *site, aegis_word s_address, aegis_word s_base, aegis_word s_size, aegis_word unit);
AEGIS_HIDDEN void __aegis_libc_until(const aegis_site *site, aegis_word s_address, aegis_word s_base, aegis_word s_size, aegis_word stop, aegis_word unit);
AEGIS_HIDDEN void __aegis_libc_find(const aegis_site *site, aegis_word s_address, aegis_word s_base, aegis_word s_size, aegis_word wanted, aegis_word limit, aegis_word unit);
AEGIS_HIDDEN void __aegis_libc_copy(const aegis_site *site, aegis_word d_address, aegis_word d_base, aegis_word d_size, aegis_word s_address, aegis_word s_base, aegis_word s_size, aegis_word unit);
AEGIS_HIDDEN void __aegis_libc_copy_until(const aegis_site *site, aegis_word d_address, aegis_word d_base, aegis_word d_size, aegis_word s_address, aegis_word s_base, aegis_word s_size, aegis_word stop, aegis_word limit);
AEGIS_HIDDEN void __aegis_libc_append(const aegis_site *site, aegis_word d_address, aegis_word d_base, aegis_word d_size, aegis_word s_address, aegis_word s_base, aegis_word s_size, aegis_word limit, aegis_word unit);
AEGIS_HIDDEN void __aegis_libc_fill(const aegis_site *site, aegis_word d_address, aegis_word d_base, aegis_word d_size, aegis_word s_address, aegis_word s_base, aegis_word s_size, aegis_word capacity, aegis_word append, aegis_word unit);
AEGIS_HIDDEN void __aegis_libc_compare(const aegis_site *site, aegis_word a_address, aegis_word a_base, aegis_word a_size, aegis_word b_address, aegis_word b_base, aegis_word b_size, aegis_word limit, aegis_word fold, aegis_word unit);
AEGIS_HIDDEN void __aegis_libc_span(const aegis_site *site, aegis_word s_address, aegis_word s_base, aegis_word s_size, aegis_word set_address, aegis_word set_base, aegis_word set_size, aegis_word inside, aegis_word unit);
AEGIS_HIDDEN void __aegis_libc_token(const aegis_site *site, aegis_word at_address, aegis_word at_base, aegis_word at_size, aegis_word s_address, aegis_word s_base, aegis_word s_size, aegis_word set_address, aegis_word set_base, aegis_word set_size, aegis_word unit);
AEGIS_HIDDEN void __aegis_libc_separate(const aegis_site *site, aegis_word at_address, aegis_word at_base, aegis_word at_size, aegis_word set_address, aegis_word set_base, aegis_word set_size);
AEGIS_HIDDEN void __aegis_libc_search(const aegis_site *site, aegis_word s_address, aegis_word s_base, aegis_word s_size, aegis_word needle_address, aegis_word needle_base, aegis_word needle_size, aegis_word fold, aegis_word unit);
AEGIS_HIDDEN void __aegis_libc_integer(const aegis_site *site, aegis_word s_address, aegis_word s_base, aegis_word s_size, aegis_word radix, aegis_word unit);
AEGIS_HIDDEN void __aegis_libc_real(const aegis_site *site, aegis_word s_address, aegis_word s_base, aegis_word s_size, aegis_word unit);
AEGIS_HIDDEN void __aegis_libc_print(const aegis_site *site, aegis_word format_address, aegis_word format_base, aegis_word format_size, aegis_word unit, const aegis_span *known, int count, aegis_word list, ...);
AEGIS_HIDDEN void __aegis_libc_print_into(const aegis_site *site, aegis_word d_address, aegis_word d_base, aegis_word d_size, aegis_word capacity, aegis_word format_address, aegis_word format_base, aegis_word format_size, const aegis_span *known, int count, aegis_word list, ...);
AEGIS_HIDDEN void __aegis_libc_print_wide(const aegis_site *site, aegis_word d_address, aegis_word d_base, aegis_word d_size, aegis_word capacity, aegis_word format_address, aegis_word format_base, aegis_word format_size, const aegis_span *known, int count, aegis_word list, ...);
AEGIS_HIDDEN void __aegis_libc_scan_string(const aegis_site *site, aegis_word s_address, aegis_word s_base, aegis_word s_size, aegis_word format_address, aegis_word format_base, aegis_word format_size, aegis_word unit, const aegis_span *known, int count, aegis_word list, ...);
AEGIS_HIDDEN aegis_word __aegis_libc_scan_stream(const aegis_site *site, aegis_word stream, aegis_word format_address, aegis_word format_base, aegis_word format_size, aegis_word unit, const aegis_span *known, int count, aegis_word list, ...);
AEGIS_HIDDEN aegis_word __aegis_libc_gets(const aegis_site *site, aegis_word d_address, aegis_word d_base, aegis_word d_size);
AEGIS_HIDDEN void __aegis_libc_line(const aegis_site *site, aegis_word at_address, aegis_word at_base, aegis_word at_size, aegis_word capacity_address, aegis_word capacity_base, aegis_word capacity_size);
AEGIS_HIDDEN void __aegis_libc_transform(const aegis_site *site, aegis_word d_address, aegis_word d_base, aegis_word d_size, aegis_word s_address, aegis_word s_base, aegis_word s_size, aegis_word capacity, aegis_word unit);
AEGIS_HIDDEN void __aegis_libc_convert(const aegis_site *site, aegis_word d_address, aegis_word d_base, aegis_word d_size, aegis_word s_address, aegis_word s_base, aegis_word s_size, aegis_word capacity, aegis_word unit);
AEGIS_HIDDEN void __aegis_libc_resume(const aegis_site *site, aegis_word d_address, aegis_word d_base, aegis_word d_size, aegis_word at_address, aegis_word at_base, aegis_word at_size, aegis_word capacity, aegis_word unit);
AEGIS_HIDDEN void __aegis_libc_date(const aegis_site *site, aegis_word d_address, aegis_word d_base, aegis_word d_size, aegis_word capacity, aegis_word format_address, aegis_word format_base, aegis_word format_size, aegis_word time_address, aegis_word time_base, aegis_word time_size, aegis_word unit);
AEGIS_HIDDEN void __aegis_libc_path(const aegis_site *site, aegis_word s_address, aegis_word s_base, aegis_word s_size, aegis_word d_address, aegis_word d_base, aegis_word d_size);
AEGIS_HIDDEN void __aegis_libc_vector(const aegis_site *site, aegis_word vector_address, aegis_word vector_base, aegis_word vector_size, aegis_word count, aegis_word access);
AEGIS_HIDDEN void __aegis_libc_message(const aegis_site *site, aegis_word message_address, aegis_word message_base, aegis_word message_size, aegis_word access);
AEGIS_HIDDEN void __aegis_libc_messages(const aegis_site *site, aegis_word messages_address, aegis_word messages_base, aegis_word messages_size, aegis_word count, aegis_word access);
AEGIS_HIDDEN void __aegis_libc_sized(const aegis_site *site, aegis_word d_address, aegis_word d_base, aegis_word d_size, aegis_word length_address, aegis_word length_base, aegis_word length_size);
AEGIS_HIDDEN void __aegis_libc_address(const aegis_site *site, aegis_word p_address, aegis_word p_base, aegis_word p_size, aegis_word family, aegis_word access);
AEGIS_HIDDEN void __aegis_libc_calendar(const aegis_site *site, aegis_word time_address, aegis_word time_base, aegis_word time_size, aegis_word access);
AEGIS_HIDDEN void __aegis_libc_counted(const aegis_site *site, aegis_word d_address, aegis_word d_base, aegis_word d_size, aegis_word count_address, aegis_word count_base, aegis_word count_size, aegis_word each);
AEGIS_HIDDEN void __aegis_libc_decode(const aegis_site *site, aegis_word s_address, aegis_word s_base, aegis_word s_size, aegis_word limit, aegis_word state_address, aegis_word state_base, aegis_word state_size);
AEGIS_HIDDEN void __aegis_libc_decode_fresh(const aegis_site *site, aegis_word s_address, aegis_word s_base, aegis_word s_size, aegis_word limit);
AEGIS_HIDDEN void __aegis_libc_descriptors(const aegis_site *site, aegis_word set_address, aegis_word set_base, aegis_word set_size, aegis_word count);
AEGIS_HIDDEN void __aegis_libc_digits(const aegis_site *site, aegis_word d_address, aegis_word d_base, aegis_word d_size, aegis_word count);
AEGIS_HIDDEN void __aegis_libc_directory(const aegis_site *site, aegis_word d_address, aegis_word d_base, aegis_word d_size);
AEGIS_HIDDEN void __aegis_libc_encode(const aegis_site *site, aegis_word d_address, aegis_word d_base, aegis_word d_size, aegis_word character, aegis_word state_address, aegis_word state_base, aegis_word state_size);
AEGIS_HIDDEN void __aegis_libc_encode_fresh(const aegis_site *site, aegis_word d_address, aegis_word d_base, aegis_word d_size, aegis_word character);
AEGIS_HIDDEN void __aegis_libc_events(const aegis_site *site, aegis_word d_address, aegis_word d_base, aegis_word d_size, aegis_word count);
AEGIS_HIDDEN void __aegis_libc_match(const aegis_site *site, aegis_word pattern_address, aegis_word pattern_base, aegis_word pattern_size, aegis_word s_address, aegis_word s_base, aegis_word s_size, aegis_word count, aegis_word matches_address, aegis_word matches_base, aegis_word matches_size, aegis_word flags);
AEGIS_HIDDEN void __aegis_libc_pairs(const aegis_site *site, aegis_word s_address, aegis_word s_base, aegis_word s_size, aegis_word d_address, aegis_word d_base, aegis_word d_size, aegis_word count);
AEGIS_HIDDEN void __aegis_libc_remaining(const aegis_site *site, aegis_word at_address, aegis_word at_base, aegis_word at_size, aegis_word left_address, aegis_word left_base, aegis_word left_size, aegis_word access);
AEGIS_HIDDEN void __aegis_libc_resume_some(const aegis_site *site, aegis_word d_address, aegis_word d_base, aegis_word d_size, aegis_word at_address, aegis_word at_base, aegis_word at_size, aegis_word limit, aegis_word capacity, aegis_word unit);
AEGIS_HIDDEN void __aegis_libc_stream_buffer(const aegis_site *site, aegis_word d_address, aegis_word d_base, aegis_word d_size);
