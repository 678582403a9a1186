// Needs no headers, so that it compiles for any target.
struct pair { char tag; long long value; };
struct __attribute__((packed)) tight { char tag; int value; };
struct big { long a[9]; };
typedef int lanes __attribute__((vector_size(16)));
typedef float three __attribute__((ext_vector_type(3)));

// Each x_size and x_offset is clang's own answer, to compare with the layout of x.
#define SIZED(name, ...) \
  __typeof__(__VA_ARGS__) name; \
  const int name##_size = sizeof name; \
  struct { char pad; __typeof__(name) last; } name##_padded; \
  const int name##_offset = __builtin_offsetof(__typeof__(name##_padded), last);
SIZED(a, struct pair)
SIZED(b, struct tight[3])
SIZED(c, long double)
SIZED(d, void *)
SIZED(e, lanes)
SIZED(f, three)
SIZED(g, _Complex double)
SIZED(h, short)

__asm__(".globl marker\nmarker:");
_Thread_local int per_thread = 3;
extern int maybe __attribute__((weak));
int table[4] __attribute__((section(".table"), aligned(64), used)) = {1, -2};
extern int other_name[4] __attribute__((alias("table")));
int *inner = &table[2];
long as_number = (long)&table + 1;
long double precise = 1.5L;
const char *text = "a\"b\\\n";
struct big pass(struct big, ...);
void release(int *);

__attribute__((constructor)) static void early(void) { per_thread++; }

int control(int n, volatile int *v) {
  static void *labels[] = {&&one, &&two};
  static const int gap = &&two - &&one;
  __attribute__((cleanup(release))) int guarded = n;
  char vla[n];
  release((int *)vla);
  switch (*v) {
  case 1: n += 2; break;
  case -7: n *= *v; break;
  case 9: goto *labels[n & 1];
  }
  __asm__ goto("" : : "r"(n), "m"(*v) : : two);
one:
  if (__builtin_expect(n > 4, 0))
    return (int)pass((struct big){{n}}, 1.0f, &gap).a[1];
two:
  return n + (&maybe != 0);
}

int atomics(_Atomic int *p, int old) {
  __c11_atomic_store(p, 1, __ATOMIC_RELEASE);
  __c11_atomic_signal_fence(__ATOMIC_SEQ_CST);
  __c11_atomic_compare_exchange_weak(p, &old, 2, __ATOMIC_ACQ_REL, __ATOMIC_RELAXED);
  return __c11_atomic_fetch_add(p, old, __ATOMIC_RELAXED) + *p;
}

lanes vectors(lanes *p, lanes y, int i) {
  lanes x = __builtin_shufflevector(*p + 1, y, 0, 5, -1, 7);
  x[i] = y[1];
  return x > y;
}

double numbers(int n, ...) {
  __builtin_va_list args;
  __builtin_va_start(args, n);
  double x = __builtin_va_arg(args, double);
  __builtin_va_end(args);
  __builtin_assume(n > 0);
  release(__builtin_assume_aligned(inner, 16));
  return __builtin_mul_overflow(n, n, &n) ? -x : x * n + (float)precise;
}
