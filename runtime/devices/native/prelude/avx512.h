/* Masks, and the operations that have special instructions, on AVX-512. A mask has one bit for each lane. */
typedef BY_PRECISION(unsigned char, unsigned short) vbool;
#define ALL ((vbool)-1)
#define NONE ((vbool)0)
#define any(mask) ((mask) != 0)
#define first_lanes(count) ((vbool)((1u << (count)) - 1))

/* Keeps a loaded vector in a register. GCC would load it again for each use, which a register tile is there to avoid. */
#define HOLD(x) __asm__("" : "+v"(x))

/* GCC and Clang name these built-ins differently, and agree on their assembly. */
#define PACKED BY_PRECISION("pd", "ps")

#define COMPARISON(name, type, instruction, predicate)                                  \
  INLINE vbool name(type a, type b) {                                                   \
    vbool mask;                                                                         \
    __asm__(instruction " $" #predicate ", %2, %1, %0" : "=Yk"(mask) : "v"(a), "v"(b)); \
    return mask;                                                                        \
  }

#define MASKS(type, compare, blend)                                                         \
  COMPARISON(vequal_##type, v##type, compare, 0)                                            \
  COMPARISON(vless_##type, v##type, compare, 1)                                             \
  COMPARISON(vless_equal_##type, v##type, compare, 2)                                       \
  INLINE v##type select_##type(vbool mask, v##type a, v##type b) {                          \
    v##type chosen;                                                                         \
    __asm__(blend " %1, %2, %0%{%3%}" : "=v"(chosen) : "v"(a), "v"(b), "Yk"(mask));         \
    return chosen;                                                                          \
  }

MASKS(real, "vcmp" PACKED, "vblendm" PACKED)
MASKS(int, "vpcmpd", "vpblendmd")
MASKS(bits, "vpcmpud", "vpblendmd")

#define INSTRUCTION(name, text, ...)                    \
  INLINE vreal name {                                   \
    vreal result;                                       \
    __asm__(text ", %0" : "=v"(result) : __VA_ARGS__);  \
    return result;                                      \
  }

INSTRUCTION(vmin_real(vreal a, vreal b), "vmin" PACKED " %1, %2", "v"(a), "v"(b))
INSTRUCTION(vmax_real(vreal a, vreal b), "vmax" PACKED " %1, %2", "v"(a), "v"(b))
INSTRUCTION(vsqrt(vreal x), "vsqrt" PACKED " %1", "v"(x))
INSTRUCTION(vfloor(vreal x), "vrndscale" PACKED " $9, %1", "v"(x))

#define BUILT_IN(f64, f32) BY_PRECISION(__builtin_ia32_##f64, __builtin_ia32_##f32)
#define load_masked_real(p, mask) BUILT_IN(loadupd512_mask, loadups512_mask)((void *)(p), (vreal){0}, mask)
#define load_masked_int(p, mask) BUILT_IN(loaddqusi256_mask, loaddqusi512_mask)((void *)(p), (vint){0}, mask)
#define store_masked_real(p, mask, v) BUILT_IN(storeupd512_mask, storeups512_mask)((void *)(p), v, mask)
#define store_masked_int(p, mask, v) BUILT_IN(storedqusi256_mask, storedqusi512_mask)((void *)(p), v, mask)
#define load_indexed_real(p, at, mask) BUILT_IN(gathersiv8df, gathersiv16sf)((vreal){0}, (void *)(p), at, mask, REAL_BYTES)
#define load_indexed_int(p, at, mask) BUILT_IN(gather3siv8si, gathersiv16si)((vint){0}, (void *)(p), at, mask, 4)
#define store_indexed_real(p, at, mask, v) BUILT_IN(scattersiv8df, scattersiv16sf)((void *)(p), mask, at, v, REAL_BYTES)
#define store_indexed_int(p, at, mask, v) BUILT_IN(scattersiv8si, scattersiv16si)((void *)(p), mask, at, v, 4)
