/* The definitions of avx512.h, for any other CPU. A mask has a lane as wide as a real, with all its bits set or none. */
typedef VECTOR(BY_PRECISION(long long, int)) vbool;
#define NONE ((vbool){0})
#define ALL (~NONE)
#define first_lanes(count) vless_int(LANE, spread_int(count))

/* A tile may need every register, so the compiler chooses what to keep in them. */
#define HOLD(x)

#ifdef __AVX__
#define PACKED BY_PRECISION("pd", "ps")
#define BUILT_IN(f64, f32) BY_PRECISION(__builtin_ia32_##f64##256, __builtin_ia32_##f32##256)
#define any(mask) BUILT_IN(movmskpd, movmskps)((vreal)(mask))
#define select_real(mask, a, b) BUILT_IN(blendvpd, blendvps)(b, a, (vreal)(mask))
#define vmin_real(a, b) BUILT_IN(minpd, minps)(b, a)
#define vmax_real(a, b) BUILT_IN(maxpd, maxps)(b, a)
#define vfloor(x) BUILT_IN(roundpd, roundps)(x, 9)
#define load_masked_real(p, mask) BUILT_IN(maskloadpd, maskloadps)((void *)(p), mask)
#define store_masked_real(p, mask, v) BUILT_IN(maskstorepd, maskstoreps)((void *)(p), mask, v)
INLINE vreal vsqrt(vreal x) {
  __asm__("vsqrt" PACKED " %0, %0" : "+x"(x));
  return x;
}
#else
INLINE _Bool any(vbool mask) {
  word found = 0;
  UNROLLED for (int lane = 0; lane < WIDTH; lane++) found |= mask[lane];
  return found;
}
INLINE vreal select_real(vbool mask, vreal a, vreal b) { return (vreal)((mask & (vbool)a) | (~mask & (vbool)b)); }
#define load_masked_real(p, mask) load_indexed_real(p, LANE, mask)
#define store_masked_real(p, mask, v) store_indexed_real(p, LANE, mask, v)

#ifdef __aarch64__
#define SHAPE BY_PRECISION(".2d", ".4s")
#define INSTRUCTION(name, text, ...)                \
  INLINE vreal name {                               \
    vreal result;                                   \
    __asm__(text : "=w"(result) : __VA_ARGS__);     \
    return result;                                  \
  }
INSTRUCTION(vmin_real(vreal a, vreal b), "fmin %0" SHAPE ", %1" SHAPE ", %2" SHAPE, "w"(a), "w"(b))
INSTRUCTION(vmax_real(vreal a, vreal b), "fmax %0" SHAPE ", %1" SHAPE ", %2" SHAPE, "w"(a), "w"(b))
INSTRUCTION(vsqrt(vreal x), "fsqrt %0" SHAPE ", %1" SHAPE, "w"(x))
INSTRUCTION(vfloor(vreal x), "frintm %0" SHAPE ", %1" SHAPE, "w"(x))
#else
INLINE vreal vmin_real(vreal a, vreal b) { return select_real((vbool)(b < a), b, a); }
INLINE vreal vmax_real(vreal a, vreal b) { return select_real((vbool)(b > a), b, a); }
INLINE vreal vsqrt(vreal x) {
  UNROLLED for (int lane = 0; lane < WIDTH; lane++) x[lane] = BY_PRECISION(__builtin_sqrt, __builtin_sqrtf)(x[lane]);
  return x;
}
INLINE vreal vfloor(vreal x) {
  const real whole = (word)1 << FRACTION_BITS;
  const vreal nearest = (vreal)((vword)(vabs_real(x) + whole - whole) | ((vword)x & SIGN));
  return select_real((vbool)(vabs_real(x) < whole), select_real((vbool)(nearest > x), nearest - 1, nearest), x);
}
#endif
#endif

#define COMPARISONS(type)                                                                                     \
  INLINE vbool vequal_##type(v##type a, v##type b) { return __builtin_convertvector(a == b, vbool); }         \
  INLINE vbool vless_##type(v##type a, v##type b) { return __builtin_convertvector(a < b, vbool); }           \
  INLINE vbool vless_equal_##type(v##type a, v##type b) { return __builtin_convertvector(a <= b, vbool); }

COMPARISONS(real)
COMPARISONS(int)
COMPARISONS(bits)

INLINE vint select_int(vbool mask, vint a, vint b) { return b ^ ((a ^ b) & __builtin_convertvector(mask, vint)); }
INLINE vbits select_bits(vbool mask, vbits a, vbits b) { return (vbits)select_int(mask, (vint)a, (vint)b); }

/* A lane that is not in use reads a spare element, which needs no branch. */
#define GATHERED(lane, p) *(mask[lane] ? p + at[lane] : &spare)
#define INDEXED(type, element)                                                           \
  INLINE v##type load_indexed_##type(const element *p, vint at, vbool mask) {            \
    static const element spare = 0;                                                      \
    return (v##type){LANES(GATHERED, p)};                                                \
  }                                                                                      \
  INLINE void store_indexed_##type(element *p, vint at, vbool mask, v##type v) {         \
    UNROLLED for (int lane = 0; lane < WIDTH; lane++) if (mask[lane]) p[at[lane]] = v[lane]; \
  }

INDEXED(real, real)
INDEXED(int, int32_t)
#define load_masked_int(p, mask) load_indexed_int(p, LANE, mask)
#define store_masked_int(p, mask, v) store_indexed_int(p, LANE, mask, v)
