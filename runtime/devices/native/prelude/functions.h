/*
 * Functions of reals, without branches or tables, and with at most one division. Each reduces its argument to a short
 * range, where a polynomial that interpolates at Chebyshev nodes is right to the last place. NaN gives NaN.
 * They are called, not inlined: calls overlap in the processor, and a register tile would hold dozens of copies.
 */
#define FUNCTION APART __attribute__((const, unused)) vreal

#if REAL_BYTES == 8
/* (eʳ − 1 − r) / r² for |r| ≤ ½ log 2. */
static const real EXP[] = {0.5000000000000001,     0.16666666666666669,    0.04166666666662404,    0.008333333333330055,
                           0.0013888888917258759,  0.00019841269863088255, 2.4801521225986432e-05, 2.7557268406190795e-06,
                           2.7620121717381933e-07, 2.5100411082014903e-08};
/* (2 artanh s − 2s) / s³ in s², for |s| ≤ 3 − 2√2. */
static const real LOG[] = {0.666666666666667,   0.3999999999989945,  0.28571428626001427, 0.22222211130560726,
                           0.18182889433757515, 0.15331711346672997, 0.14616576421644387};
/* (sin r − r) / r³ in r², for |r| ≤ π/2. */
static const real SIN[] = {-0.16666666666666666,   0.008333333333333316,   -0.0001984126984125488, 2.75573192191379e-06,
                           -2.505210761377135e-08, 1.6058977103490652e-10, -7.643963628352696e-13, 2.7313616626558458e-15};
/* (arctan t − t) / t³ in t², for |t| ≤ tan π/8. */
static const real ATAN[] = {-0.3333333333333333,  0.19999999999995513, -0.1428571428466518,  0.11111111015146714,
                            -0.0909090457366906,  0.07692183087342026, -0.06664509989818045, 0.058581362519061465,
                            -0.05085383488842831, 0.03922974453661223, -0.019174543572021332};
/* Constants as sums, whose leading parts are short enough to multiply by an integer exactly. */
static const real PI_PARTS[] = {0x1.921fb5p+1, 0x1.110b46p-25, 0x1.1a6263p-53, 0x1.8a2e03707344ap-80};
static const real LN2_PARTS[] = {0x1.62e42fefa2p-1, 0x1.9ef35793c7673p-41};
#else
static const real EXP[] = {0.5, 0.166665769, 0.0416665545, 0.00836319488, 0.00139262034};
static const real LOG[] = {0.66666685, 0.399887784, 0.295800462};
static const real SIN[] = {-0.16666666, 0.00833324185, -0.00019822701, 2.63463173e-06};
static const real ATAN[] = {-0.333333318, 0.199995402, -0.142639464, 0.107436316, -0.0645159726};
static const real PI_PARTS[] = {0x1.92p+1, 0x1.fbp-11, 0x1.51p-21, 0x1.0b4611a626331p-33};
static const real LN2_PARTS[] = {0x1.62ep-1, 0x1.0bfbe8e7bcd5ep-15};
#endif

#define PI ((real)3.141592653589793)
#define HALF ((real)0.5)

/* Even and odd powers make two chains, which halves the latency. */
INLINE vreal in_two_chains(vreal x, const real *c, int count) {
  vreal high = spread_real(c[count - 1]), low = spread_real(c[count - 2]);
  UNROLLED for (int i = count - 3; i >= 0; i--) {
    const vreal next = high * (x * x) + c[i];
    high = low, low = next;
  }
  return high * x + low;
}
#define polynomial(x, c) in_two_chains(x, c, sizeof c / sizeof *c)

INLINE vreal clamped(vreal x, real low, real high) { return vmin_real(vmax_real(x, spread_real(low)), spread_real(high)); }
INLINE vreal times_sign(vreal x, vword sign) { return (vreal)((vword)x ^ (sign & SIGN)); }

/* eˣ = 2ⁿ (1 + q). Gives q, and n + ROUNDER. */
INLINE vreal exp_reduced(vreal x, vreal *rounded) {
  *rounded = x * (real)1.4426950408889634 + ROUNDER;
  const vreal n = *rounded - ROUNDER, r = x - n * LN2_PARTS[0] - n * LN2_PARTS[1];
  return r * r * polynomial(r, EXP) + r;
}

FUNCTION vexp(vreal x) {
  vreal rounded, q = exp_reduced(clamped(x, BY_PRECISION(-750, -105), BY_PRECISION(710, 89)), &rounded);
  return times_two_to(q + 1, rounded - ROUNDER);
}

/* (eˣ − 1) / 2, since 2ⁿ alone overflows before eˣ does. */
INLINE vreal half_expm1(vreal x) {
  vreal rounded, q = exp_reduced(x, &rounded);
  const vreal scale = two_to(rounded - 1);
  return scale * q + (scale - HALF);
}

FUNCTION vexpm1(vreal x) { return 2 * half_expm1(clamped(x, -50, BY_PRECISION(710, 89))); }

FUNCTION vtanh(vreal x) {
  const vreal half = half_expm1(vmin_real(vabs_real(x + x), spread_real(50)));
  return times_sign(half / (half + 1), (vword)x);
}

/* log (u + tail), for a tail below the last place of u. With u = 2ᵏ (1 + f), log (1 + f) = 2 artanh (f / (2 + f)). */
INLINE vreal log_of_sum(vreal u, const vreal *tail) {
  const vword one = (vword)spread_real(1), root = (vword)spread_real(0.7071067811865476);
  const vword biased = ((vword)u + (one - root)) >> FRACTION_BITS;
  const vreal k = (vreal)(biased | (vword)spread_real(ROUNDER)) - (ROUNDER + BIAS);
  vreal f = (vreal)((vword)u + one - (biased << FRACTION_BITS)) - 1;
  if (tail) f += *tail * HALF * (vreal)((2 * BIAS + 1 - biased) << FRACTION_BITS);
  const vreal s = f / (f + 2), z = s * s;
  const vreal value = k * LN2_PARTS[0] + (k * LN2_PARTS[1] + (f - s * (f - z * polynomial(z, LOG))));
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
  const vreal r = clamped(x - n * PI_PARTS[0] - n * PI_PARTS[1] - n * PI_PARTS[2] - n * PI_PARTS[3], -2, 2), z = r * r;
  return times_sign(r * z * polynomial(z, SIN) + r, (vword)rounded << (8 * REAL_BYTES - 1));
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
  vreal angle = (t * z * polynomial(z, ATAN) + t) + select_real(upper, spread_real(PI / 4), zero);
  angle = select_real(steep, PI / 2 - angle, angle);
  angle = select_real(vless_real(times_sign(one, (vword)x), zero), PI - angle, angle);
  return times_sign(angle, (vword)y);
}
