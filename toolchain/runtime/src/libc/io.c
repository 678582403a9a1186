/* Checks for calls that find their buffers and lengths in memory. */
#include "text.h"

/* getline, which trusts the capacity of a buffer that it is given. */
void __aegis_libc_line(const aegis_site *site, POINTER(at), POINTER(capacity)) {
    if (!at_address || !capacity_address) return;
    writes(site, SPAN(at), sizeof(aegis_word));
    writes(site, SPAN(capacity), sizeof(aegis_word));
    aegis_span buffer = load_span(at_address);
    if (buffer.address) writes(site, buffer, *(const loose_word *)capacity_address);
}

/* A buffer whose capacity is in a socklen_t. */
void __aegis_libc_sized(const aegis_site *site, POINTER(d), POINTER(length)) {
    if (!length_address) return;
    writes(site, SPAN(length), sizeof(loose_u32));
    writes(site, SPAN(d), aegis_libc_count(*(const loose_u32 *)length_address));
}

#ifdef __linux__
#include <sys/socket.h>
#include <sys/uio.h>

enum { MAX_VECTOR = 1024 }; /* the kernel's UIO_MAXIOV */

static void check_stored(const aegis_site *site, const void *slot, aegis_word length, aegis_word access) {
    aegis_span buffer = load_span((aegis_word)slot);
    if (buffer.address) aegis_check_call(site, buffer.address, length, bounds_of(buffer), access, 0);
}

/* The kernel refuses a longer or negative count before it reads anything. */
void __aegis_libc_vector(const aegis_site *site, POINTER(vector), aegis_word count, aegis_word access) {
    const struct iovec *parts = (const struct iovec *)vector_address;
    if (count > MAX_VECTOR) return;
    reads(site, SPAN(vector), count * sizeof *parts);
    for (aegis_word i = 0; i < count; i++) check_stored(site, &parts[i].iov_base, parts[i].iov_len, access);
}

void __aegis_libc_message(const aegis_site *site, POINTER(message), aegis_word access) {
    const struct msghdr *m = (const struct msghdr *)message_address;
    reads(site, SPAN(message), sizeof *m);
    check_stored(site, &m->msg_name, aegis_libc_count(m->msg_namelen), access);
    check_stored(site, &m->msg_control, m->msg_controllen, access);
    aegis_span vector = load_span((aegis_word)&m->msg_iov);
    if (vector.address) __aegis_libc_vector(site, WORDS(vector), m->msg_iovlen, access);
}

void __aegis_libc_messages(const aegis_site *site, POINTER(messages), aegis_word count, aegis_word access) {
    count = least((unsigned)count, MAX_VECTOR);
    writes(site, SPAN(messages), count * sizeof(struct mmsghdr));
    for (aegis_word i = 0; i < count; i++)
        __aegis_libc_message(site, WORDS(advanced(SPAN(messages), i * sizeof(struct mmsghdr))), access);
}
#endif
