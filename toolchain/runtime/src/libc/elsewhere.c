/* Off Linux, a function called select or inet_pton is some other library's, with types of its own.
 * So these checks do nothing there. */
#ifndef __linux__
void __aegis_libc_nothing(void);
void __aegis_libc_nothing(void) {}

#define NOTHING(name) __attribute__((alias("__aegis_libc_nothing"))) void __aegis_libc_##name(void);
NOTHING(address) NOTHING(calendar) NOTHING(counted) NOTHING(decode) NOTHING(decode_fresh) NOTHING(descriptors)
NOTHING(digits) NOTHING(directory) NOTHING(encode) NOTHING(encode_fresh) NOTHING(events) NOTHING(match)
NOTHING(pairs) NOTHING(remaining) NOTHING(resume_some) NOTHING(stream_buffer)
#endif
