/* The operations of the kernel IR for which C has no operator, on scalars and on vectors. None traps. */
#define LOWEST_real (-INFINITY)
#define LOWEST_int (-2147483647 - 1)
#define LOWEST_bits 0

#define abs_real BY_PRECISION(__builtin_fabs, __builtin_fabsf)
#define sqrt_real BY_PRECISION(__builtin_sqrt, __builtin_sqrtf)
#define abs_int __builtin_llabs
#define abs_bits(a) (a)
#define mul_high(a, b) ((uint32_t)((uint64_t)(a) * (b) >> 32))


#define vabs_bits(a) (a)
#define vequal_bool(a, b) ((a) ^ (b) ^ ALL)
INLINE vbool select_bool(vbool mask, vbool a, vbool b) { return b ^ ((a ^ b) & mask); }

/* On x86, GCC widens each half of a vector apart, unless the conversion is written lane by lane. */
#if defined(__x86_64__) && !defined(__clang__)
#define WIDENED(a, type) ((type){LANES(ELEMENT, a, 1)})
#else
#define WIDENED __builtin_convertvector
#endif
INLINE vreal int_to_real(vint a) { return WIDENED(a, vreal); }
INLINE vreal bits_to_real(vbits a) { return WIDENED(a, vreal); }
#define real_to_int(a) __builtin_convertvector(a, vint)
#define real_to_bits(a) __builtin_convertvector(a, vbits)
#define int_to_bits(a) ((vbits)(a))
#define bits_to_int(a) ((vint)(a))

#ifdef __AVX2__
typedef uint64_t vpairs __attribute__((vector_size(sizeof(vbits))));
INLINE vpairs even_products(vpairs a, vpairs b) {
  vpairs products;
  __asm__("vpmuludq %2, %1, %0" : "=v"(products) : "v"(a), "v"(b));
  return products;
}
INLINE vbits vmul_high(vbits a, vbits b) {
  const vpairs odd = even_products((vpairs)a >> 32, (vpairs)b >> 32);
  return (vbits)(even_products((vpairs)a, (vpairs)b) >> 32 | (odd & 0xffffffff00000000));
}
#else
INLINE vbits vmul_high(vbits a, vbits b) {
  return __builtin_convertvector(WIDENED(a, vwide) * WIDENED(b, vwide) >> 32, vbits);
}
#endif

INLINE vbits vpop_count(vbits a) {
  a -= a >> 1 & 0x55555555;
  a = (a & 0x33333333) + (a >> 2 & 0x33333333);
  return ((a + (a >> 4)) & 0x0f0f0f0f) * 0x01010101 >> 24;
}

/* A double holds the quotient of two 32-bit integers well enough to truncate. */
typedef VECTOR(double) vdouble;
#define INTEGERS(type, scalar, element)                                                                             \
  INLINE scalar div_##type(element a, element b) { return b ? a / b : 0; }                                          \
  INLINE scalar mod_##type(element a, element b) { return b ? a % b : 0; }                                          \
  INLINE v##type vdiv_##type(v##type a, v##type b) {                                                                \
    return __builtin_convertvector(WIDENED(a, vdouble) / WIDENED(b, vdouble), v##type);                             \
  }                                                                                                                 \
  INLINE v##type vmod_##type(v##type a, v##type b) { return a - vdiv_##type(a, b) * b; }                            \
  INLINE v##type vmin_##type(v##type a, v##type b) { return a ^ ((a ^ b) & (v##type)(b < a)); }                     \
  INLINE v##type vmax_##type(v##type a, v##type b) { return a ^ ((a ^ b) & (v##type)(b > a)); }

INTEGERS(int, integer, int32_t)
INTEGERS(bits, uint32_t, uint32_t)
INLINE vint vabs_int(vint a) { return vmax_int(a, -a); }

#ifdef __clang__
#define SWAPPED(v, bit) __builtin_shufflevector(v, v, LANES(FLIPPED, bit % WIDTH))
#else
#define SWAPPED(v, bit) \
  __builtin_shuffle(v, __builtin_choose_expr(sizeof v[0] == 8, (vwide){LANES(FLIPPED, bit % WIDTH)}, LANE ^ bit % WIDTH))
#endif

#define PLUS(a, b) (a + b)
#define TIMES(a, b) (a * b)
#define ACROSS_LANES(name, scalar, vector, combine) \
  INLINE scalar name(vector v) {                    \
    if (WIDTH > 8) v = combine(v, SWAPPED(v, 8));   \
    if (WIDTH > 4) v = combine(v, SWAPPED(v, 4));   \
    if (WIDTH > 2) v = combine(v, SWAPPED(v, 2));   \
    return combine(v, SWAPPED(v, 1))[0];            \
  }

#define NUMBERS(type, scalar)                                            \
  INLINE scalar min_##type(scalar a, scalar b) { return b < a ? b : a; } \
  INLINE scalar max_##type(scalar a, scalar b) { return b > a ? b : a; } \
  ACROSS_LANES(add_lanes_##type, scalar, v##type, PLUS)                  \
  ACROSS_LANES(mul_lanes_##type, scalar, v##type, TIMES)                 \
  ACROSS_LANES(max_lanes_##type, scalar, v##type, vmax_##type)

NUMBERS(real, real)
NUMBERS(int, integer)
NUMBERS(bits, uint32_t)

#define STRIDED(type, element)                                                                                  \
  INLINE v##type load_strided_##type(const element *p, integer s) { return (v##type){LANES(ELEMENT, p, s)}; }   \
  INLINE void store_strided_##type(element *p, integer s, v##type v) {                                          \
    UNROLLED for (int lane = 0; lane < WIDTH; lane++) p[lane * s] = v[lane];                                    \
  }

STRIDED(real, real)
STRIDED(int, int32_t)
