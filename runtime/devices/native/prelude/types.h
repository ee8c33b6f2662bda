/*
 * The types of generated kernels. VECTOR_BYTES and REAL_BYTES are defined before this. Every vector has WIDTH lanes, so
 * in float64 a vector of integers fills half a register. No header is included: immintrin.h would double the compile time.
 */
#define INLINE static inline __attribute__((always_inline))
#define APART static __attribute__((noinline))
#define ALIGNED __attribute__((aligned(64)))
#define UNROLLED _Pragma("GCC unroll 16")
#define WIDTH (VECTOR_BYTES / REAL_BYTES)

typedef __INT32_TYPE__ int32_t;
typedef __UINT32_TYPE__ uint32_t;
typedef __INT64_TYPE__ int64_t;
typedef __UINT64_TYPE__ uint64_t;
typedef __PTRDIFF_TYPE__ integer;

#if REAL_BYTES == 8
#define BY_PRECISION(f64, f32) f64
#else
#define BY_PRECISION(f64, f32) f32
#endif

typedef BY_PRECISION(double, float) real;
/* The bits of a real. */
typedef BY_PRECISION(uint64_t, uint32_t) word;

typedef union {
  void *address;
  double number;
} Argument;

#define VECTOR(type) type __attribute__((vector_size(WIDTH * sizeof(type))))
typedef VECTOR(real) vreal;
typedef VECTOR(word) vword;
typedef VECTOR(int32_t) vint;
typedef VECTOR(uint32_t) vbits;
typedef VECTOR(uint64_t) vwide;
typedef vreal unaligned_real __attribute__((aligned(4)));
typedef vint unaligned_int __attribute__((aligned(4)));

/* f(lane, …) for each lane, with commas between. */
#define LANES_2(f, ...) f(0, __VA_ARGS__), f(1, __VA_ARGS__)
#define LANES_4(f, ...) LANES_2(f, __VA_ARGS__), f(2, __VA_ARGS__), f(3, __VA_ARGS__)
#define LANES_8(f, ...) \
  LANES_4(f, __VA_ARGS__), f(4, __VA_ARGS__), f(5, __VA_ARGS__), f(6, __VA_ARGS__), f(7, __VA_ARGS__)
#define LANES_16(f, ...)                                                                                  \
  LANES_8(f, __VA_ARGS__), f(8, __VA_ARGS__), f(9, __VA_ARGS__), f(10, __VA_ARGS__), f(11, __VA_ARGS__), \
      f(12, __VA_ARGS__), f(13, __VA_ARGS__), f(14, __VA_ARGS__), f(15, __VA_ARGS__)
#if WIDTH == 2
#define LANES LANES_2
#elif WIDTH == 4
#define LANES LANES_4
#elif WIDTH == 8
#define LANES LANES_8
#else
#define LANES LANES_16
#endif

#define FLIPPED(lane, bit) (lane ^ bit)
#define ELEMENT(lane, array, stride) array[lane * stride]
#define LANE ((vint){LANES(FLIPPED, 0)})

#define spread_real(x) ((real)(x) - (vreal){0})
#define spread_int(x) ((int32_t)(x) - (vint){0})
#define spread_bits(x) ((uint32_t)(x) - (vbits){0})
#define spread_bool(x) ((x) ? ALL : NONE)

#define load_real(p) (*(const unaligned_real *)(p))
#define load_int(p) (*(const unaligned_int *)(p))
#define store_real(p, v) (*(unaligned_real *)(p) = (v))
#define store_int(p, v) (*(unaligned_int *)(p) = (v))

#define INFINITY ((real)__builtin_inf())
#define NAN ((real)__builtin_nan(""))
#define SIGN ((word)1 << (8 * REAL_BYTES - 1))
#define FRACTION_BITS BY_PRECISION(52, 23)
#define BIAS BY_PRECISION(1023, 127)
/* Adding this rounds a smaller number to an integer, which the lowest bits of the sum then hold. */
#define ROUNDER BY_PRECISION(0x1.8p52, 0x1.8p23f)

INLINE vreal vabs_real(vreal x) { return (vreal)((vword)x & ~SIGN); }
