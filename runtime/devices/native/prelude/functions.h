/*
 * Functions of reals, without branches or tables, and with at most one division. Each reduces its argument to a short
 * range, where a polynomial or a quotient of two that interpolates at Chebyshev nodes is right to the last place. NaN gives NaN.
 * They are called, not inlined, since a register tile would hold dozens of copies.
 *
 * A function is a chain of some twenty dependent steps, and a processor looks too few instructions ahead to overlap many
 * calls. So each is written for `count` vectors, which go through each step together, and has an entry for each count.
 */
#define EACH UNROLLED for (int i = 0; i < count; i++)
#define MOST_TOGETHER 4
typedef vreal Several[MOST_TOGETHER];

#define ENTRY APART __attribute__((unused))
#define ENTRIES(name)                                                     \
  ENTRY __attribute__((const)) vreal v##name(vreal a) {                   \
    Several x = {a};                                                      \
    return name##_of(1, x), x[0];                                         \
  }                                                                       \
  ENTRY void v##name##_2(vreal *values, vreal a, vreal b) {               \
    Several x = {a, b};                                                   \
    name##_of(2, x);                                                      \
    values[0] = x[0], values[1] = x[1];                                   \
  }                                                                       \
  ENTRY void v##name##_4(vreal *values, vreal a, vreal b, vreal c, vreal d) { \
    Several x = {a, b, c, d};                                             \
    name##_of(4, x);                                                      \
    values[0] = x[0], values[1] = x[1], values[2] = x[2], values[3] = x[3]; \
  }

typedef struct {
  /* (eʳ − 1 − r) / r², for |r| ≤ ½ log 2. */
  vreal exp[BY_PRECISION(10, 5)];
  /* (2 artanh s − 2s) / s³ in s², for |s| ≤ 3 − 2√2. */
  vreal log[BY_PRECISION(7, 3)];
  /* (sin r − r) / r³ in r², for |r| ≤ π/2. */
  vreal sin[BY_PRECISION(8, 4)];
  /* tanh r / r = (1 + p) / (1 + q): the polynomials p / r² and q / r² in r², for |r| ≤ ¼ log 2. */
  vreal tanh[2][BY_PRECISION(2, 1)];
  /* (arctan t − t) / t³ in t², for |t| ≤ tan π/8. */
  vreal atan[BY_PRECISION(11, 5)];
  /* These constants are split into sums, whose leading parts are short enough to multiply by an integer exactly. */
  vreal pi[4], ln2[2];
} Constants;

#define SAME(lane, x) x
#define V(x) {LANES(SAME, x)}

static const Constants CONSTANTS = {
#if REAL_BYTES == 8
    .exp = {V(0.5000000000000001), V(0.16666666666666669), V(0.04166666666662404), V(0.008333333333330055),
            V(0.0013888888917258759), V(0.00019841269863088255), V(2.4801521225986432e-05), V(2.7557268406190795e-06),
            V(2.7620121717381933e-07), V(2.5100411082014903e-08)},
    .log = {V(0.666666666666667), V(0.3999999999989945), V(0.28571428626001427), V(0.22222211130560726),
            V(0.18182889433757515), V(0.15331711346672997), V(0.14616576421644387)},
    .sin = {V(-0.16666666666666666), V(0.008333333333333316), V(-0.0001984126984125488), V(2.75573192191379e-06),
            V(-2.505210761377135e-08), V(1.6058977103490652e-10), V(-7.643963628352696e-13),
            V(2.7313616626558458e-15)},
    .tanh = {{V(0.11109936140586558), V(0.0010574183095675316)}, {V(0.4444326947391931), V(0.01586831655784017)}},
    .atan = {V(-0.3333333333333333), V(0.19999999999995513), V(-0.1428571428466518), V(0.11111111015146714),
             V(-0.0909090457366906), V(0.07692183087342026), V(-0.06664509989818045), V(0.058581362519061465),
             V(-0.05085383488842831), V(0.03922974453661223), V(-0.019174543572021332)},
    .pi = {V(0x1.921fb5p+1), V(0x1.110b46p-25), V(0x1.1a6263p-53), V(0x1.8a2e03707344ap-80)},
    .ln2 = {V(0x1.62e42fefa2p-1), V(0x1.9ef35793c7673p-41)},
#else
    .exp = {V(0.5), V(0.166665769), V(0.0416665545), V(0.00836319488), V(0.00139262034)},
    .log = {V(0.66666685), V(0.399887784), V(0.295800462)},
    .sin = {V(-0.16666666), V(0.00833324185), V(-0.00019822701), V(2.63463173e-06)},
    .tanh = {{V(0.0665870175)}, {V(0.399920104)}},
    .atan = {V(-0.333333318), V(0.199995402), V(-0.142639464), V(0.107436316), V(-0.0645159726)},
    .pi = {V(0x1.92p+1), V(0x1.fbp-11), V(0x1.51p-21), V(0x1.0b4611a626331p-33)},
    .ln2 = {V(0x1.62ep-1), V(0x1.0bfbe8e7bcd5ep-15)},
#endif
};

/* Hides the values from the compiler, which would otherwise spend up to five instructions on building each. */
INLINE const Constants *constants(void) {
  const Constants *address = &CONSTANTS;
  __asm__("" : "+r"(address));
  return address;
}

#define PI ((real)3.141592653589793)
#define HALF ((real)0.5)

/* Even and odd powers make two chains, which halves the latency. */
INLINE void polynomial_of(int count, vreal *sum, const vreal *x, const vreal *c, int terms) {
  Several low;
  EACH sum[i] = c[terms - 1], low[i] = c[terms - 2];
  UNROLLED for (int term = terms - 3; term >= 0; term--) EACH {
    const vreal next = sum[i] * (x[i] * x[i]) + c[term];
    sum[i] = low[i], low[i] = next;
  }
  EACH sum[i] = sum[i] * x[i] + low[i];
}
#define polynomial(sum, x, name) polynomial_of(count, sum, x, constants()->name, sizeof CONSTANTS.name / sizeof(vreal))

INLINE vreal clamped(vreal x, real low, real high) { return vmin_real(vmax_real(x, spread_real(low)), spread_real(high)); }
INLINE vreal times_sign(vreal x, vword sign) { return (vreal)((vword)x ^ (sign & SIGN)); }
/* 2ⁿ, from n + BIAS + ROUNDER, for an n that a normal number can have. */
INLINE vreal two_to(vword biased) { return (vreal)(biased << FRACTION_BITS); }

/* eˣ = 2ⁿ (1 + q). This replaces x by q, and gives n + bias + ROUNDER. */
INLINE void exp_reduced(int count, vreal *x, vreal *rounded, real bias) {
  const vreal *ln2 = constants()->ln2;
  Several n, sum;
  EACH rounded[i] = x[i] * (real)1.4426950408889634 + (ROUNDER + bias);
  EACH n[i] = rounded[i] - (ROUNDER + bias);
  EACH x[i] -= n[i] * ln2[0];
  EACH x[i] -= n[i] * ln2[1];
  polynomial(sum, x, exp);
  EACH x[i] += x[i] * x[i] * sum[i];
}

/* Scaling in two steps overflows and underflows only where the exact product does. */
INLINE void exp_of(int count, vreal *x) {
  Several rounded;
  EACH x[i] = clamped(x[i], BY_PRECISION(-750, -105), BY_PRECISION(710, 89));
  exp_reduced(count, x, rounded, 2 * BIAS);
  EACH {
    const vword half = (vword)rounded[i] >> 1;
    x[i] = (x[i] * two_to(half) + two_to(half)) * two_to((vword)rounded[i] - half);
  }
}

/* The power of two is applied in two halves, since 2ⁿ alone overflows before eˣ does. */
INLINE void expm1_of(int count, vreal *x) {
  Several rounded;
  EACH x[i] = clamped(x[i], -50, BY_PRECISION(710, 89));
  exp_reduced(count, x, rounded, BIAS - 1);
  EACH x[i] = two_to((vword)rounded[i]) * x[i] + (two_to((vword)rounded[i]) - HALF);
  EACH x[i] += x[i];
}

/*
 * With x = r + ½ n log 2 and tanh r = a / b, e²ˣ = 2ⁿ (b + a) / (b − a). So one division serves both quotients:
 * tanh x = ((2ⁿ − 1) b + (2ⁿ + 1) a) / ((2ⁿ + 1) b + (2ⁿ − 1) a).
 */
INLINE void tanh_of(int count, vreal *x) {
  const vreal *p = constants()->tanh[0], *q = constants()->tanh[1];
  Several rounded, z, a, b;
  EACH x[i] = clamped(x[i], -25, 25);
  EACH rounded[i] = x[i] * (real)2.8853900817779268 + (ROUNDER + BIAS);
  EACH x[i] -= (rounded[i] - (ROUNDER + BIAS)) * (real)0.34657359027997264;
  EACH z[i] = x[i] * x[i];
  EACH a[i] = x[i] * z[i] * BY_PRECISION((p[1] * z[i] + p[0]), p[0]) + x[i];
  EACH b[i] = z[i] * BY_PRECISION((q[1] * z[i] + q[0]), q[0]) + 1;
  EACH {
    const vreal scale = two_to((vword)rounded[i]), less = scale - 1, more = scale + 1;
    x[i] = (less * b[i] + more * a[i]) / (more * b[i] + less * a[i]);
  }
}

/* log (u + tail), for a tail below the last place of u. With u = 2ᵏ (1 + f), log (1 + f) = 2 artanh (f / (2 + f)). */
INLINE void log_of_sum(int count, vreal *u, const vreal *tail) {
  const vword one = (vword)spread_real(1), root = (vword)spread_real(0.7071067811865476);
  const vreal *ln2 = constants()->ln2, zero = spread_real(0);
  Several k, f, s, z, sum;
  EACH {
    const vword biased = ((vword)u[i] + (one - root)) >> FRACTION_BITS;
    k[i] = (vreal)(biased | (vword)spread_real(ROUNDER)) - (ROUNDER + BIAS);
    f[i] = (vreal)((vword)u[i] + one - (biased << FRACTION_BITS)) - 1;
    if (tail) f[i] += tail[i] * HALF * two_to(2 * BIAS + 1 - biased);
  }
  EACH s[i] = f[i] / (f[i] + 2);
  EACH z[i] = s[i] * s[i];
  polynomial(sum, z, log);
  EACH f[i] -= s[i] * (f[i] - z[i] * sum[i]);
  EACH {
    const vreal below = select_real(vequal_real(u[i], zero), spread_real(-INFINITY), spread_real(NAN));
    const vreal special = select_real(vless_equal_real(u[i], zero), below, u[i]);
    const vbool ordinary = vless_real(zero, u[i]) & vless_real(u[i], spread_real(INFINITY));
    u[i] = select_real(ordinary, k[i] * ln2[0] + (k[i] * ln2[1] + f[i]), special);
  }
}

INLINE void log_of(int count, vreal *x) { log_of_sum(count, x, 0); }

INLINE void log1p_of(int count, vreal *x) {
  Several tail;
  EACH tail[i] = x[i] - ((x[i] + 1) - 1), x[i] += 1;
  log_of_sum(count, x, tail);
}

/* ± sin (x − (n − shift) π), by the parity of the nearest n. The clamp acts only where x is too large to have a phase. */
INLINE void sin_shifted(int count, vreal *x, real shift) {
  const vreal *pi = constants()->pi;
  Several rounded, n, z, sum;
  EACH rounded[i] = (shift ? x[i] * (1 / PI) + shift : x[i] * (1 / PI)) + ROUNDER;
  EACH n[i] = rounded[i] - ROUNDER - shift;
  UNROLLED for (int part = 0; part < 4; part++) EACH x[i] -= n[i] * pi[part];
  EACH x[i] = clamped(x[i], -2, 2), z[i] = x[i] * x[i];
  polynomial(sum, z, sin);
  EACH x[i] = times_sign(x[i] * z[i] * sum[i] + x[i], (vword)rounded[i] << (8 * REAL_BYTES - 1));
}

INLINE void sin_of(int count, vreal *x) { sin_shifted(count, x, 0); }
INLINE void cos_of(int count, vreal *x) { sin_shifted(count, x, HALF); }

ENTRIES(exp)
ENTRIES(expm1)
ENTRIES(tanh)
ENTRIES(log)
ENTRIES(log1p)
ENTRIES(sin)
ENTRIES(cos)

/* The angle in the first octant is arctan t, or π/4 + arctan ((t − 1) / (t + 1)); reflections give the others. */
ENTRY __attribute__((const)) vreal vatan2(vreal y, vreal x) {
  const int count = 1;
  const vreal zero = spread_real(0), one = spread_real(1);
  const vbool steep = vless_real(vabs_real(x), vabs_real(y));
  const vreal a = vabs_real(select_real(steep, x, y)), b = vabs_real(select_real(steep, y, x));
  const vbool upper = vless_real(b * (real)0.41421356237309503, a);
  const vreal scale = select_real(vless_real(one, b), spread_real(HALF), one);
  const vreal lower = select_real(vequal_real(b, zero), one, b);
  const vreal t = select_real(upper, (a - b) * scale, a) / select_real(upper, a * scale + b * scale, lower), z = t * t;
  vreal sum;
  polynomial(&sum, &z, atan);
  vreal angle = (t * z * sum + t) + select_real(upper, spread_real(PI / 4), zero);
  angle = select_real(steep, PI / 2 - angle, angle);
  angle = select_real(vless_real(times_sign(one, (vword)x), zero), PI - angle, angle);
  return times_sign(angle, (vword)y);
}
