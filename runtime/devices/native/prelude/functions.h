/*
 * Functions of reals, without branches or tables, and with at most one division. Each reduces its argument to a short
 * range, where a polynomial or a quotient of two that interpolates at Chebyshev nodes is right to the last place. NaN gives NaN.
 * They are called, not inlined: calls overlap in the processor, and a register tile would hold dozens of copies.
 */
#define FUNCTION APART __attribute__((const, unused)) vreal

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
INLINE vreal in_two_chains(vreal x, const vreal *c, int count) {
  vreal high = c[count - 1], low = c[count - 2];
  UNROLLED for (int i = count - 3; i >= 0; i--) {
    const vreal next = high * (x * x) + c[i];
    high = low, low = next;
  }
  return high * x + low;
}
#define polynomial(x, name) in_two_chains(x, constants()->name, sizeof CONSTANTS.name / sizeof(vreal))

INLINE vreal clamped(vreal x, real low, real high) { return vmin_real(vmax_real(x, spread_real(low)), spread_real(high)); }
INLINE vreal times_sign(vreal x, vword sign) { return (vreal)((vword)x ^ (sign & SIGN)); }

/* eˣ = 2ⁿ (1 + q). This gives q, and n + ROUNDER. */
INLINE vreal exp_reduced(vreal x, vreal *rounded) {
  *rounded = x * (real)1.4426950408889634 + ROUNDER;
  const vreal *ln2 = constants()->ln2, n = *rounded - ROUNDER, r = x - n * ln2[0] - n * ln2[1];
  return r * r * polynomial(r, exp) + r;
}

FUNCTION vexp(vreal x) {
  vreal rounded, q = exp_reduced(clamped(x, BY_PRECISION(-750, -105), BY_PRECISION(710, 89)), &rounded);
  return times_two_to(q + 1, rounded - ROUNDER);
}

/* The power of two is applied in two halves, since 2ⁿ alone overflows before eˣ does. */
FUNCTION vexpm1(vreal x) {
  vreal rounded, q = exp_reduced(clamped(x, -50, BY_PRECISION(710, 89)), &rounded);
  const vreal scale = two_to(rounded - 1);
  return 2 * (scale * q + (scale - HALF));
}

/* With |x| = r + ½ n log 2 and tanh r = a / b, e²ˣ = 2ⁿ (b + a) / (b − a). So one division serves both quotients. */
FUNCTION vtanh(vreal x) {
  const vreal size = vmin_real(vabs_real(x), spread_real(25)), rounded = size * (real)2.8853900817779268 + ROUNDER;
  const vreal r = size - (rounded - ROUNDER) * (real)0.34657359027997264, z = r * r;
  const vreal *p = constants()->tanh[0], *q = constants()->tanh[1];
  const vreal a = r * z * BY_PRECISION((p[1] * z + p[0]), p[0]) + r, b = z * BY_PRECISION((q[1] * z + q[0]), q[0]) + 1;
  const vreal above = (two_to(rounded - 1) - HALF) * (b + a) + a;
  return times_sign(above / (above + (b - a)), (vword)x);
}

/* log (u + tail), for a tail below the last place of u. With u = 2ᵏ (1 + f), log (1 + f) = 2 artanh (f / (2 + f)). */
INLINE vreal log_of_sum(vreal u, const vreal *tail) {
  const vword one = (vword)spread_real(1), root = (vword)spread_real(0.7071067811865476);
  const vword biased = ((vword)u + (one - root)) >> FRACTION_BITS;
  const vreal k = (vreal)(biased | (vword)spread_real(ROUNDER)) - (ROUNDER + BIAS);
  vreal f = (vreal)((vword)u + one - (biased << FRACTION_BITS)) - 1;
  if (tail) f += *tail * HALF * (vreal)((2 * BIAS + 1 - biased) << FRACTION_BITS);
  const vreal *ln2 = constants()->ln2, s = f / (f + 2), z = s * s;
  const vreal value = k * ln2[0] + (k * ln2[1] + (f - s * (f - z * polynomial(z, log))));
  const vreal below = select_real(vequal_real(u, spread_real(0)), spread_real(-INFINITY), spread_real(NAN));
  const vreal special = select_real(vless_equal_real(u, spread_real(0)), below, u);
  return select_real(vless_real(spread_real(0), u) & vless_real(u, spread_real(INFINITY)), value, special);
}

FUNCTION vlog(vreal x) { return log_of_sum(x, 0); }

FUNCTION vlog1p(vreal x) {
  const vreal u = x + 1, tail = x - (u - 1);
  return log_of_sum(u, &tail);
}

/* ± sin (x − nπ), by the parity in `rounded`. The clamp acts only where x is too large to have a phase. */
INLINE vreal sin_reduced(vreal x, vreal n, vreal rounded) {
  const vreal *pi = constants()->pi;
  const vreal r = clamped(x - n * pi[0] - n * pi[1] - n * pi[2] - n * pi[3], -2, 2), z = r * r;
  return times_sign(r * z * polynomial(z, sin) + r, (vword)rounded << (8 * REAL_BYTES - 1));
}

FUNCTION vsin(vreal x) {
  const vreal rounded = x * (1 / PI) + ROUNDER;
  return sin_reduced(x, rounded - ROUNDER, rounded);
}

FUNCTION vcos(vreal x) {
  const vreal rounded = (x * (1 / PI) + HALF) + ROUNDER;
  return sin_reduced(x, rounded - ROUNDER - HALF, rounded);
}

/* The angle in the first octant is arctan t, or π/4 + arctan ((t − 1) / (t + 1)); reflections give the others. */
FUNCTION vatan2(vreal y, vreal x) {
  const vreal zero = spread_real(0), one = spread_real(1);
  const vbool steep = vless_real(vabs_real(x), vabs_real(y));
  const vreal a = vabs_real(select_real(steep, x, y)), b = vabs_real(select_real(steep, y, x));
  const vbool upper = vless_real(b * (real)0.41421356237309503, a);
  const vreal scale = select_real(vless_real(one, b), spread_real(HALF), one);
  const vreal lower = select_real(vequal_real(b, zero), one, b);
  const vreal t = select_real(upper, (a - b) * scale, a) / select_real(upper, a * scale + b * scale, lower), z = t * t;
  vreal angle = (t * z * polynomial(z, atan) + t) + select_real(upper, spread_real(PI / 4), zero);
  angle = select_real(steep, PI / 2 - angle, angle);
  angle = select_real(vless_real(times_sign(one, (vword)x), zero), PI - angle, angle);
  return times_sign(angle, (vword)y);
}
