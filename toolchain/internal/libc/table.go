package libc

// A row describes functions that share a signature and rules.
//
// The signature is "result(parameter, ...)", and a parameter is a type with a name if a rule uses it:
//
//	ptr    a pointer that the function forgets when it returns
//	ptr?   the same, but null is accepted
//	kept   a pointer that it stores or hands to a callback (kept? accepts null)
//	file   a stream or other pointer to the library's own data
//	int, size, long, off   32 bits, a word, 64 bits, any of these
//	va     a va_list;  ...  the variable arguments
//
// Parameters in [brackets] exist only in the form __NAME_chk, which the row then covers too.
//
// The rules are:
//
//	read(p,n) write(p,n)  n bytes at p; n is a product such as size*count
//	into(p)               the result is null or points into p's object
//	fresh(n)              the result is null or a new block of n bytes, or an object of the library's own of that size
//	iso                   the forms __isoc99_NAME and __isoc23_NAME exist
//	wrappable             called through its wrapper, since users may have written their own before it had a row
//
// or a call of one of the runtime's checks, which checks.go lists.
type row struct{ names, signature, rules string }

var tables = [][]row{memoryRows, stringRows, wideRows, formatRows, streamRows, systemRows, pathRows, timeRows, recordRows, textRows}

var memoryRows = []row{
	{"memcpy memmove mempcpy __mempcpy", "ptr(ptr d, ptr s, size n, [size])", "read(s,n) write(d,n) into(d)"},
	{"memset memset_explicit", "ptr(ptr d, int, size n, [size])", "write(d,n) into(d)"},
	{"bcopy", "void(ptr s, ptr d, size n)", "read(s,n) write(d,n)"},
	{"bzero explicit_bzero", "void(ptr d, size n, [size])", "write(d,n)"},
	{"memcmp bcmp __memcmpeq", "int(ptr a, ptr b, size n)", "read(a,n) read(b,n)"},
	{"memchr", "ptr(ptr s, int c, size n)", "find(s,c,n,narrow) into(s)"},
	{"rawmemchr __rawmemchr", "ptr(ptr s, int c)", "find(s,c,all,narrow) into(s)"},
	{"memrchr", "ptr(ptr s, int, size n)", "read(s,n) into(s)"},
	{"memmem", "ptr(ptr s, size n, ptr t, size m)", "read(s,n) read(t,m) into(s)"},
	{"memccpy", "ptr(ptr d, ptr s, int c, size n)", "copy_until(d,s,c,n) into(d)"},
	{"memfrob", "ptr(ptr d, size n)", "write(d,n) into(d) wrappable"},
	{"swab", "void(ptr s, ptr d, size n)", "pairs(s,d,n) wrappable"},
	{"qsort", "void(kept a, size n, size each, kept)", "write(a,n*each)"},
	{"qsort_r", "void(kept a, size n, size each, kept, kept)", "write(a,n*each)"},

	{"malloc valloc", "ptr(size n)", "fresh(n)"},
	{"calloc", "ptr(size n, size each)", "fresh(n*each)"},
	{"realloc", "ptr(kept, size n)", "fresh(n)"},
	{"reallocarray", "ptr(kept, size n, size each)", "fresh(n*each)"},
	{"aligned_alloc memalign", "ptr(size, size n)", "fresh(n)"},

	// What errno and the macros of ctype.h call. A look-up of the library's thread-locals is slow.
	{"__errno_location __h_errno_location", "ptr()", "fresh(4)"},
	{"__ctype_b_loc __ctype_tolower_loc __ctype_toupper_loc", "ptr()", "fresh(word)"},
}

var stringRows = []row{
	{"strlen", "size(ptr s)", "string(s,all,narrow)"},
	{"strnlen", "size(ptr s, size n)", "string(s,n,narrow)"},
	{"strdup __strdup", "ptr(ptr s)", "string(s,all,narrow)"},
	{"strndup __strndup", "ptr(ptr s, size n)", "string(s,n,narrow)"},
	{"strcpy stpcpy __stpcpy", "ptr(ptr d, ptr s, [size])", "copy(d,s,narrow) into(d)"},
	{"strncpy stpncpy", "ptr(ptr d, ptr s, size n, [size])", "string(s,n,narrow) write(d,n) into(d)"},
	{"strcat", "ptr(ptr d, ptr s, [size])", "append(d,s,all,narrow) into(d)"},
	{"strncat", "ptr(ptr d, ptr s, size n, [size])", "append(d,s,n,narrow) into(d)"},
	{"strlcpy", "size(ptr d, ptr s, size n, [size])", "fill(d,s,n,0,narrow)"},
	{"strlcat", "size(ptr d, ptr s, size n, [size])", "fill(d,s,n,1,narrow)"},
	{"strcmp", "int(ptr a, ptr b)", "compare(a,b,all,0,narrow)"},
	{"strncmp", "int(ptr a, ptr b, size n)", "compare(a,b,n,0,narrow)"},
	{"strcasecmp", "int(ptr a, ptr b)", "compare(a,b,all,1,narrow)"},
	{"strncasecmp", "int(ptr a, ptr b, size n)", "compare(a,b,n,1,narrow)"},
	{"strcasecmp_l", "int(ptr a, ptr b, file)", "compare(a,b,all,1,narrow)"},
	{"strncasecmp_l", "int(ptr a, ptr b, size n, file)", "compare(a,b,n,1,narrow)"},
	{"strcoll strverscmp", "int(ptr a, ptr b)", "terminated(a,narrow) terminated(b,narrow)"},
	{"strxfrm", "size(ptr d, ptr s, size n)", "transform(d,s,n,narrow)"},
	{"strcoll_l", "int(ptr a, ptr b, file)", "terminated(a,narrow) terminated(b,narrow) wrappable"},
	{"strxfrm_l", "size(ptr d, ptr s, size n, file)", "string(s,all,narrow) write(d,n) wrappable"},
	{"strchr index strchrnul", "ptr(ptr s, int c)", "until(s,c,narrow) into(s)"},
	{"strrchr rindex", "ptr(ptr s, int)", "string(s,all,narrow) into(s)"},
	{"strspn", "size(ptr s, ptr set)", "span(s,set,1,narrow)"},
	{"strcspn", "size(ptr s, ptr set)", "span(s,set,0,narrow)"},
	{"strpbrk", "ptr(ptr s, ptr set)", "span(s,set,0,narrow) into(s)"},
	{"strstr", "ptr(ptr s, ptr t)", "search(s,t,0,narrow) into(s)"},
	{"strcasestr", "ptr(ptr s, ptr t)", "search(s,t,1,narrow) into(s)"},
	{"strtok", "ptr(kept? s, ptr set)", "terminated(s,narrow) string(set,all,narrow)"},
	{"strtok_r __strtok_r", "ptr(kept? s, ptr set, ptr at)", "token(at,s,set,narrow)"},
	{"strsep", "ptr(ptr at, ptr set)", "separate(at,set)"},
	{"strerror_r", "ptr(int, kept d, size n)", "write(d,n)"},
	{"__xpg_strerror_r", "int(int, ptr d, size n)", "write(d,n)"},

	{"atoi", "int(ptr s)", "integer(s,10,narrow)"},
	{"atol", "size(ptr s)", "integer(s,10,narrow)"},
	{"atoll", "long(ptr s)", "integer(s,10,narrow)"},
	{"atof", "real(ptr s)", "real(s,narrow)"},
	{"strtol strtoul", "size(kept s, ptr? end, int base)", "integer(s,base,narrow) write(end,word) iso"},
	{"strtoll strtoull strtoimax strtoumax", "long(kept s, ptr? end, int base)", "integer(s,base,narrow) write(end,word) iso"},
	{"strtof strtod strtold", "real(kept s, ptr? end)", "real(s,narrow) write(end,word)"},
	{"strtol_l strtoul_l", "size(kept s, ptr? end, int base, file)", "integer(s,base,narrow) write(end,word) iso wrappable"},
	{"strtoll_l strtoull_l", "long(kept s, ptr? end, int base, file)", "integer(s,base,narrow) write(end,word) iso wrappable"},
	{"strtof_l strtod_l strtold_l", "real(kept s, ptr? end, file)", "real(s,narrow) write(end,word) wrappable"},
	{"strftime", "size(ptr d, size n, ptr f, ptr t)", "date(d,n,f,t,narrow)"},
	{"strptime", "ptr(ptr s, ptr f, ptr)", "terminated(s,narrow) string(f,all,narrow) into(s)"},
}

var wideRows = []row{
	{"wmemcpy wmemmove wmempcpy", "ptr(ptr d, ptr s, size n, [size])", "read(s,n*wide) write(d,n*wide) into(d)"},
	{"wmemset", "ptr(ptr d, int, size n, [size])", "write(d,n*wide) into(d)"},
	{"wmemcmp", "int(ptr a, ptr b, size n)", "read(a,n*wide) read(b,n*wide)"},
	{"wmemchr", "ptr(ptr s, int c, size n)", "find(s,c,n,wide) into(s)"},
	{"wcslen", "size(ptr s)", "string(s,all,wide)"},
	{"wcsnlen", "size(ptr s, size n)", "string(s,n,wide)"},
	{"wcswidth", "int(ptr s, size n)", "string(s,n,wide)"},
	{"wcsdup", "ptr(ptr s)", "string(s,all,wide)"},
	{"wcscpy wcpcpy", "ptr(ptr d, ptr s, [size])", "copy(d,s,wide) into(d)"},
	{"wcsncpy wcpncpy", "ptr(ptr d, ptr s, size n, [size])", "string(s,n,wide) write(d,n*wide) into(d)"},
	{"wcscat", "ptr(ptr d, ptr s, [size])", "append(d,s,all,wide) into(d)"},
	{"wcsncat", "ptr(ptr d, ptr s, size n, [size])", "append(d,s,n,wide) into(d)"},
	{"wcslcpy", "size(ptr d, ptr s, size n, [size])", "fill(d,s,n,0,wide)"},
	{"wcslcat", "size(ptr d, ptr s, size n, [size])", "fill(d,s,n,1,wide)"},
	{"wcscmp", "int(ptr a, ptr b)", "compare(a,b,all,0,wide)"},
	{"wcsncmp", "int(ptr a, ptr b, size n)", "compare(a,b,n,0,wide)"},
	{"wcscasecmp", "int(ptr a, ptr b)", "compare(a,b,all,1,wide)"},
	{"wcsncasecmp", "int(ptr a, ptr b, size n)", "compare(a,b,n,1,wide)"},
	{"wcscoll", "int(ptr a, ptr b)", "terminated(a,wide) terminated(b,wide)"},
	{"wcsxfrm", "size(ptr d, ptr s, size n)", "transform(d,s,n,wide)"},
	{"wcschr wcschrnul", "ptr(ptr s, int c)", "until(s,c,wide) into(s)"},
	{"wcsrchr", "ptr(ptr s, int)", "string(s,all,wide) into(s)"},
	{"wcsspn", "size(ptr s, ptr set)", "span(s,set,1,wide)"},
	{"wcscspn", "size(ptr s, ptr set)", "span(s,set,0,wide)"},
	{"wcspbrk", "ptr(ptr s, ptr set)", "span(s,set,0,wide) into(s)"},
	{"wcsstr", "ptr(ptr s, ptr t)", "search(s,t,0,wide) into(s)"},
	{"wcstok", "ptr(kept? s, ptr set, ptr at)", "token(at,s,set,wide)"},
	{"wcstol wcstoul", "size(kept s, ptr? end, int base)", "integer(s,base,wide) write(end,word) iso"},
	{"wcstoll wcstoull wcstoimax wcstoumax", "long(kept s, ptr? end, int base)", "integer(s,base,wide) write(end,word) iso"},
	{"wcstof wcstod wcstold", "real(kept s, ptr? end)", "real(s,wide) write(end,word)"},
	{"wcsftime", "size(ptr d, size n, ptr f, ptr t)", "date(d,n,f,t,wide)"},
	{"mbstowcs", "size(ptr d, ptr s, size n, [size])", "convert(d,s,n,narrow)"},
	{"wcstombs", "size(ptr d, ptr s, size n, [size])", "convert(d,s,n,wide)"},
	{"wcrtomb", "size(ptr? d, int c, ptr state, [size])", "encode(d,c,state) wrappable"},
	{"c32rtomb", "size(ptr? d, int c, ptr state)", "encode(d,c,state) wrappable"},
	{"wctomb", "int(ptr? d, int c, [size])", "encode_fresh(d,c) wrappable"},
	{"mbrtowc mbrtoc32", "size(ptr? d, ptr? s, size n, ptr state)", "decode(s,n,state) write(d,wide) wrappable"},
	{"mbrlen __mbrlen", "size(ptr? s, size n, ptr state)", "decode(s,n,state) wrappable"},
	{"mbtowc", "int(ptr? d, ptr? s, size n)", "decode_fresh(s,n) write(d,wide) wrappable"},
	{"mblen", "int(ptr? s, size n)", "decode_fresh(s,n) wrappable"},
	{"mbsnrtowcs", "size(ptr d, ptr at, size m, size n, ptr, [size])", "resume_some(d,at,m,n,narrow) wrappable"},
	{"wcsnrtombs", "size(ptr d, ptr at, size m, size n, ptr, [size])", "resume_some(d,at,m,n,wide) wrappable"},
	{"iconv", "size(file, ptr? in, ptr n, ptr? out, ptr m)", "remaining(in,n,0) remaining(out,m,1) wrappable"},
	{"mbsrtowcs", "size(ptr d, ptr at, size n, ptr, [size])", "resume(d,at,n,narrow)"},
	{"wcsrtombs", "size(ptr d, ptr at, size n, ptr, [size])", "resume(d,at,n,wide)"},
}

var formatRows = []row{
	{"printf", "int([int], ptr f, ...)", "print(f,narrow,...)"},
	{"vprintf", "int([int], ptr f, va v)", "print(f,narrow,v)"},
	{"fprintf", "int(file, [int], ptr f, ...)", "print(f,narrow,...)"},
	{"vfprintf", "int(file, [int], ptr f, va v)", "print(f,narrow,v)"},
	{"dprintf", "int(int, [int], ptr f, ...)", "print(f,narrow,...)"},
	{"vdprintf", "int(int, [int], ptr f, va v)", "print(f,narrow,v)"},
	{"asprintf", "int(ptr out, [int], ptr f, ...)", "write(out,word) print(f,narrow,...)"},
	{"vasprintf", "int(ptr out, [int], ptr f, va v)", "write(out,word) print(f,narrow,v)"},
	{"sprintf", "int(ptr d, [int], [size], ptr f, ...)", "print_into(d,all,f,...)"},
	{"vsprintf", "int(ptr d, [int], [size], ptr f, va v)", "print_into(d,all,f,v)"},
	{"snprintf", "int(ptr d, size n, [int], [size], ptr f, ...)", "print_into(d,n,f,...)"},
	{"vsnprintf", "int(ptr d, size n, [int], [size], ptr f, va v)", "print_into(d,n,f,v)"},
	{"syslog", "void(int, [int], ptr f, ...)", "print(f,narrow,...)"},
	{"vsyslog", "void(int, [int], ptr f, va v)", "print(f,narrow,v)"},
	{"err errx", "void(int, ptr? f, ...)", "print(f,narrow,...)"},
	{"verr verrx", "void(int, ptr? f, va v)", "print(f,narrow,v) wrappable"},
	{"warn warnx", "void(ptr? f, ...)", "print(f,narrow,...)"},
	{"vwarn vwarnx", "void(ptr? f, va v)", "print(f,narrow,v) wrappable"},
	{"error", "void(int, int, ptr? f, ...)", "print(f,narrow,...)"},
	{"error_at_line", "void(int, int, kept, int, ptr? f, ...)", "print(f,narrow,...)"},
	{"obstack_printf", "int(file, [int], ptr f, ...)", "print(f,narrow,...)"},
	{"obstack_vprintf", "int(file, [int], ptr f, va v)", "print(f,narrow,v) wrappable"},
	{"wprintf", "int([int], ptr f, ...)", "print(f,wide,...)"},
	{"vwprintf", "int([int], ptr f, va v)", "print(f,wide,v)"},
	{"fwprintf", "int(file, [int], ptr f, ...)", "print(f,wide,...)"},
	{"vfwprintf", "int(file, [int], ptr f, va v)", "print(f,wide,v)"},
	{"swprintf", "int(ptr d, size n, [int], [size], ptr f, ...)", "print_wide(d,n,f,...)"},
	{"vswprintf", "int(ptr d, size n, [int], [size], ptr f, va v)", "print_wide(d,n,f,v)"},

	{"sscanf", "int(ptr s, ptr f, ...)", "scan_string(s,f,narrow,...) iso"},
	{"vsscanf", "int(ptr s, ptr f, va v)", "scan_string(s,f,narrow,v) iso"},
	{"scanf", "int(ptr f, ...)", "scan_stream(0,f,narrow,...) iso"},
	{"vscanf", "int(ptr f, va v)", "scan_stream(0,f,narrow,v) iso"},
	{"fscanf", "int(file in, ptr f, ...)", "scan_stream(in,f,narrow,...) iso"},
	{"vfscanf", "int(file in, ptr f, va v)", "scan_stream(in,f,narrow,v) iso"},
	{"swscanf", "int(ptr s, ptr f, ...)", "scan_string(s,f,wide,...) iso"},
	{"vswscanf", "int(ptr s, ptr f, va v)", "scan_string(s,f,wide,v) iso"},
	{"wscanf", "int(ptr f, ...)", "scan_stream(0,f,wide,...) iso"},
	{"vwscanf", "int(ptr f, va v)", "scan_stream(0,f,wide,v) iso"},
	{"fwscanf", "int(file in, ptr f, ...)", "scan_stream(in,f,wide,...) iso"},
	{"vfwscanf", "int(file in, ptr f, va v)", "scan_stream(in,f,wide,v) iso"},
}

var streamRows = []row{
	{"fread fread_unlocked", "size(ptr d, [size], size each, size n, file)", "write(d,each*n)"},
	{"fwrite fwrite_unlocked", "size(ptr s, size each, size n, file)", "read(s,each*n)"},
	{"fgets fgets_unlocked", "ptr(ptr d, [size], int n, file)", "write(d,n) into(d)"},
	{"fgetws fgetws_unlocked", "ptr(ptr d, [size], int n, file)", "write(d,n*wide) into(d)"},
	{"gets", "ptr(ptr d, [size])", "gets(d) into(d)"},
	{"getline", "size(ptr at, ptr n, file)", "line(at,n)"},
	{"getdelim __getdelim", "size(ptr at, ptr n, int, file)", "line(at,n)"},
	{"puts", "int(ptr s)", "string(s,all,narrow)"},
	{"fputs fputs_unlocked", "int(ptr s, file)", "string(s,all,narrow)"},
	{"fputws fputws_unlocked", "int(ptr s, file)", "string(s,all,wide)"},
	{"perror", "void(ptr? s)", "string(s,all,narrow)"},
	{"setvbuf", "int(file, kept? d, int, size n)", "write(d,n)"},
	{"setbuf", "void(file, kept? d)", "stream_buffer(d) wrappable"},
	{"setbuffer", "void(file, kept? d, size n)", "write(d,n)"},
	{"fmemopen", "ptr(kept? s, size n, ptr)", "read(s,n)"},
}

// The kernel refuses a null buffer with EFAULT, which harms nothing, so these rows accept one.
var systemRows = []row{
	{"read", "size(int, ptr? d, size n, [size])", "write(d,n)"},
	{"write", "size(int, ptr? s, size n)", "read(s,n)"},
	{"pread pread64", "size(int, ptr? d, size n, off, [size])", "write(d,n)"},
	{"pwrite pwrite64", "size(int, ptr? s, size n, off)", "read(s,n)"},
	{"readv", "size(int, ptr? v, int n)", "vector(v,n,1)"},
	{"writev", "size(int, ptr? v, int n)", "vector(v,n,0)"},
	{"preadv preadv64", "size(int, ptr? v, int n, off)", "vector(v,n,1)"},
	{"pwritev pwritev64", "size(int, ptr? v, int n, off)", "vector(v,n,0)"},
	{"preadv2 preadv64v2", "size(int, ptr? v, int n, off, int)", "vector(v,n,1)"},
	{"pwritev2 pwritev64v2", "size(int, ptr? v, int n, off, int)", "vector(v,n,0)"},
	{"recv", "size(int, ptr? d, size n, [size], int)", "write(d,n)"},
	{"send", "size(int, ptr? s, size n, int)", "read(s,n)"},
	{"recvfrom", "size(int, ptr? d, size n, [size], int, ptr? from, ptr m)", "write(d,n) sized(from,m)"},
	{"sendto", "size(int, ptr? s, size n, int, ptr? to, int m)", "read(s,n) read(to,m)"},
	{"recvmsg __recvmsg64", "size(int, ptr? m, int)", "message(m,1)"},
	{"sendmsg __sendmsg64", "size(int, ptr? m, int)", "message(m,0)"},
	{"recvmmsg __recvmmsg64 __recvmmsg_time64", "int(int, ptr? m, int n, int, ptr)", "messages(m,n,1)"},
	{"sendmmsg __sendmmsg64", "int(int, ptr? m, int n, int)", "messages(m,n,0)"},
	{"accept getsockname getpeername", "int(int, ptr? d, ptr n)", "sized(d,n)"},
	{"accept4", "int(int, ptr? d, ptr n, int)", "sized(d,n)"},
	{"bind connect", "int(int, ptr? s, int n)", "read(s,n)"},
	{"getsockopt __getsockopt64", "int(int, int, int, ptr? d, ptr n)", "sized(d,n)"},
	{"setsockopt __setsockopt64", "int(int, int, int, ptr? s, int n)", "read(s,n)"},
	{"inet_ntop", "ptr(int family, ptr s, ptr d, int n, [size])", "address(s,family,0) write(d,n) into(d)"},
	{"inet_pton", "int(int family, ptr s, ptr d, [size])", "string(s,all,narrow) address(d,family,1) wrappable"},
	{"if_indextoname", "ptr(int, ptr d)", "write(d,16) into(d) wrappable"},
	{"getnameinfo", "int(ptr? s, int n, ptr? host, int h, ptr? port, int p, int)", "read(s,n) write(host,h) write(port,p)"},
	{"getxattr lgetxattr", "size(ptr? s, ptr? key, ptr? d, size n)", "string(s,all,narrow) string(key,all,narrow) write(d,n)"},
	{"fgetxattr", "size(int, ptr? key, ptr? d, size n)", "string(key,all,narrow) write(d,n) wrappable"},
	{"listxattr llistxattr", "size(ptr? s, ptr? d, size n)", "string(s,all,narrow) write(d,n) wrappable"},
	{"flistxattr", "size(int, ptr? d, size n)", "write(d,n) wrappable"},
	{"setxattr lsetxattr", "int(ptr? s, ptr? key, ptr? v, size n, int)", "string(s,all,narrow) string(key,all,narrow) read(v,n) wrappable"},
	{"fsetxattr", "int(int, ptr? key, ptr? v, size n, int)", "string(key,all,narrow) read(v,n) wrappable"},
	{"getdents64", "size(int, ptr? d, size n)", "write(d,n)"},
	{"pipe", "int(ptr? d)", "write(d,8)"},
	{"pipe2", "int(ptr? d, int)", "write(d,8)"},
	{"socketpair", "int(int, int, int, ptr? d)", "write(d,8)"},
	{"poll", "int(ptr? d, size n, int, [size])", "write(d,n*8)"},
	{"ppoll", "int(ptr? d, size n, ptr, ptr, [size])", "write(d,n*8)"},
	{"ppoll64 __ppoll64 __ppoll_time64", "int(ptr? d, size n, ptr, ptr, [size])", "write(d,n*8) wrappable"},
	{"select __select64 __select_time64", "int(int n, ptr? r, ptr? w, ptr? x, ptr)", "descriptors(r,n) descriptors(w,n) descriptors(x,n) wrappable"},
	{"pselect __pselect64 __pselect_time64", "int(int n, ptr? r, ptr? w, ptr? x, ptr, ptr)", "descriptors(r,n) descriptors(w,n) descriptors(x,n) wrappable"},
	{"epoll_wait", "int(int, ptr? d, int n, int)", "events(d,n) wrappable"},
	{"epoll_pwait", "int(int, ptr? d, int n, int, ptr)", "events(d,n) wrappable"},
	{"epoll_pwait2 __epoll_pwait2_time64", "int(int, ptr? d, int n, ptr, ptr)", "events(d,n) wrappable"},
	{"sched_getaffinity", "int(int, size n, ptr? d)", "write(d,n) wrappable"},
	{"sched_setaffinity", "int(int, size n, ptr? s)", "read(s,n) wrappable"},
	{"pthread_getaffinity_np", "int(size, size n, ptr? d)", "write(d,n) wrappable"},
	{"pthread_setaffinity_np", "int(size, size n, ptr? s)", "read(s,n) wrappable"},
	{"pthread_getname_np", "int(size, ptr d, size n)", "write(d,n) wrappable"},
	{"pthread_setname_np", "int(size, ptr s)", "string(s,all,narrow) wrappable"},
	{"backtrace", "int(ptr d, int n)", "write(d,n*word) wrappable"},
	{"sethostname setdomainname", "int(ptr? s, size n)", "read(s,n) wrappable"},
	{"ctermid cuserid", "ptr(kept? d)", "write(d,9) wrappable"},
	{"getwd", "ptr(ptr? d, [size])", "directory(d) into(d) wrappable"},
	{"getrandom", "size(ptr? d, size n, int)", "write(d,n)"},
	{"getentropy gethostname getdomainname getlogin_r", "int(ptr? d, size n, [size])", "write(d,n)"},
	{"arc4random_buf", "void(ptr d, size n)", "write(d,n)"},
	{"ttyname_r ptsname_r", "int(int, ptr? d, size n, [size])", "write(d,n)"},
	{"confstr", "size(int, ptr? d, size n, [size])", "write(d,n)"},
	{"getgroups", "int(int n, ptr? d, [size])", "write(d,n*4)"},
	{"getcwd", "ptr(kept? d, size n, [size])", "write(d,n)"},
	{"readlink", "size(ptr? s, ptr? d, size n, [size])", "string(s,all,narrow) write(d,n)"},
	{"readlinkat", "size(int, ptr? s, ptr? d, size n, [size])", "string(s,all,narrow) write(d,n)"},
	{"realpath", "ptr(ptr? s, kept d, [size])", "path(s,d)"},
}

// The structures that these fill have sizes that depend on feature macros, and are not checked.
var pathRows = []row{
	{"open open64", "int(ptr? s, int, ...)", "string(s,all,narrow)"},
	{"openat openat64", "int(int, ptr? s, int, ...)", "string(s,all,narrow)"},
	{"__openat_2 __openat64_2", "int(int, ptr? s, int)", "string(s,all,narrow)"},
	{"__open_2 __open64_2 creat creat64 access mkdir chmod", "int(ptr? s, int)", "string(s,all,narrow)"},
	{"fopen fopen64 popen", "ptr(ptr? s, ptr mode)", "string(s,all,narrow) string(mode,all,narrow)"},
	{"opendir getenv secure_getenv", "ptr(ptr? s)", "string(s,all,narrow)"},
	{"dirname basename __xpg_basename mkdtemp", "ptr(kept? s)", "string(s,all,narrow) wrappable"},
	{"unlink remove rmdir chdir system unsetenv mkstemp mkstemp64", "int(ptr? s)", "string(s,all,narrow)"},
	{"rename link symlink", "int(ptr? a, ptr? b)", "string(a,all,narrow) string(b,all,narrow)"},
	{"setenv", "int(ptr? a, ptr? b, int)", "string(a,all,narrow) string(b,all,narrow)"},
	{"stat stat64 lstat lstat64 __stat64_time64 __lstat64_time64 __stat_time64 __lstat_time64", "int(ptr? s, ptr)", "string(s,all,narrow)"},
	{"fstat fstat64 __fstat64_time64 clock_gettime __clock_gettime64", "int(int, ptr)", ""},
	{"gettimeofday __gettimeofday64 nanosleep __nanosleep64", "int(ptr, ptr)", ""},
}

// Names that hold 64 are what 32-bit targets call when time_t has 64 bits. It is never smaller than a word.
var timeRows = []row{
	{"ctime_r __ctime64_r asctime_r", "ptr(ptr, ptr d)", "write(d,26) into(d)"},
	{"gmtime_r localtime_r __gmtime64_r __localtime64_r", "ptr(ptr t, ptr d)", "read(t,word) calendar(d,1) into(d) wrappable"},
	{"mktime timegm __mktime64 __timegm64 __timegm_time64", "off(ptr t)", "calendar(t,1) wrappable"},
}

// These fill a record, and a buffer with the strings that it points to.
var recordRows = []row{
	{"getpwnam_r getgrnam_r getspnam_r getsgnam_r sgetspent_r sgetsgent_r", "int(ptr s, kept, kept d, size n, ptr)", "string(s,all,narrow) write(d,n) wrappable"},
	{"getpwuid_r getgrgid_r", "int(int, kept, kept d, size n, ptr)", "write(d,n)"},
	{"getpwent_r getgrent_r getspent_r getsgent_r", "int(kept, kept d, size n, ptr)", "write(d,n) wrappable"},
	{"fgetpwent_r fgetgrent_r fgetspent_r fgetsgent_r", "int(file, kept, kept d, size n, ptr)", "write(d,n) wrappable"},
	{"getgrouplist", "int(ptr s, int, ptr? d, ptr n)", "string(s,all,narrow) counted(d,n,4) wrappable"},
}

// A check cannot take a real number or a locale, so where one decides the length, the stated capacity is a promise.
var textRows = []row{
	{"gcvt qgcvt", "ptr(real, int n, ptr d)", "digits(d,n) into(d) wrappable"},
	{"strfromd strfromf strfroml", "int(ptr d, size n, ptr f, real)", "string(f,all,narrow) write(d,n) wrappable"},
	{"strfmon", "size(ptr d, size n, ptr f, ...)", "string(f,all,narrow) write(d,n)"},
	{"strfmon_l", "size(ptr d, size n, file, ptr f, ...)", "string(f,all,narrow) write(d,n)"},
	{"strftime_l", "size(ptr d, size n, ptr f, ptr t, file)", "string(f,all,narrow) read(t,36) write(d,n) wrappable"},

	{"regcomp", "int(kept, ptr s, int)", "string(s,all,narrow) wrappable"},
	{"regexec", "int(ptr r, ptr s, size n, ptr m, int flags)", "match(r,s,n,m,flags) wrappable"},
	{"regerror", "size(int, ptr, ptr? d, size n)", "write(d,n) wrappable"},
	{"re_compile_pattern", "ptr(ptr s, size n, kept)", "read(s,n) wrappable"},
	{"re_match", "int(kept, ptr s, int n, int, kept)", "read(s,n) wrappable"},
	{"re_search", "int(kept, ptr s, int n, int, int, kept)", "read(s,n) wrappable"},
	{"re_match_2", "int(kept, ptr s, int n, ptr t, int m, int, kept, int)", "read(s,n) read(t,m) wrappable"},
	{"re_search_2", "int(kept, ptr s, int n, ptr t, int m, int, int, kept, int)", "read(s,n) read(t,m) wrappable"},
}
