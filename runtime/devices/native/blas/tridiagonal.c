/*
 * Householder's reduction of a Hermitian matrix, with the layout of `Reduction` in common/eigen.ts. Each reflection
 * needs the product A u, and then subtracts u q† + q u† from A. One pass over the triangle does the subtraction of one
 * reflection and the product of the next. The rows are cut into a fixed number of parts, whatever the threads.
 */
#include <math.h>
#include <string.h>

/* A vector has its imaginary plane `pitch` numbers after its real one. */
typedef struct {
  Real *a;
  ptrdiff_t plane, pitch;
  int rows, parts;
  /* The pending subtraction, the next reflection, and a sum of A v for each part. */
  Real *u, *q, *v, *sums;
} Pass;

#define AT(x) (*(Unaligned *)(x))
static inline Real *row_of(const Pass *p, ptrdiff_t j) { return p->a + j * (j + 1) / 2; }

/* The same statements serve for vectors and for the single numbers at the end of a row. */
#define REAL_STEP(T, GET, re)                                                                                          \
  {                                                                                                                    \
    const T x = GET(a + k) = GET(a + k) - u0 * GET(q + k) - q0 * GET(u + k);                                           \
    re += x * GET(v + k);                                                                                              \
    GET(sum + k) += x * v0;                                                                                            \
  }
#define COMPLEX_STEP(T, GET, re, im)                                                                                   \
  {                                                                                                                    \
    const T ur = GET(u + k), ui = GET(u + n + k), qr = GET(q + k), qi = GET(q + n + k);                                \
    const T vr = GET(v + k), vi = GET(v + n + k);                                                                      \
    const T x = GET(a + k) - u0 * qr - u1 * qi - q0 * ur - q1 * ui;                                                    \
    const T y = GET(b + k) - u1 * qr + u0 * qi - q1 * ur + q0 * ui;                                                    \
    const T sr = GET(sum + k) + x * v0 + y * v1, si = GET(sum + n + k) + x * v1 - y * v0;                              \
    GET(a + k) = x, GET(b + k) = y, GET(sum + k) = sr, GET(sum + n + k) = si;                                          \
    re += x * vr - y * vi, im += x * vi + y * vr;                                                                      \
  }

static inline void pass_row(const Pass *p, int j, Real *sum) {
  const ptrdiff_t n = p->pitch;
  Real *a = row_of(p, j), *b = a + p->plane, *u = p->u, *q = p->q, *v = p->v;
  const Real u0 = u[j], u1 = u[n + j], q0 = q[j], q1 = q[n + j], v0 = v[j], v1 = v[n + j];
  Vector res = {0}, ims = {0};
  Real re = 0, im = 0;
  int k = 0;
  if (p->plane) {
    for (; k + LANES <= j; k += LANES) COMPLEX_STEP(Vector, AT, res, ims)
    for (; k < j; k++) COMPLEX_STEP(Real, *, re, im)
  } else {
    for (; k + LANES <= j; k += LANES) REAL_STEP(Vector, AT, res)
    for (; k < j; k++) REAL_STEP(Real, *, re)
  }
  a[j] -= 2 * (u0 * q0 + u1 * q1);
  sum[j] += sum_lanes(res) + re + a[j] * v0;
  sum[n + j] += sum_lanes(ims) + im + a[j] * v1;
}

/* The parts have equal areas. */
static void pass_part(const void *context, int32_t part, void *scratch) {
  const Pass p = *(const Pass *)context;
  Real *sum = p.sums + 2 * p.pitch * part;
  for (int plane = 0; plane < 2; plane++) memset(sum + plane * p.pitch, 0, p.rows * sizeof(Real));
  const int first = p.rows * sqrt((double)part / p.parts), end = p.rows * sqrt((part + 1.0) / p.parts);
  for (int j = first; j < end; j++) pass_row(&p, j, sum);
}

/* `memory` holds 2 (PARTS + 3) vectors of `pitch` numbers. */
void reduce(Pool *pool, void *memory, int pitch, Real *a, int size, int planes, Real *band) {
  const ptrdiff_t n = pitch;
  Real *u = aligned(memory), *q = u + 2 * n, *v = q + 2 * n;
  Pass p = {a, planes > 1 ? (ptrdiff_t)size * (size + 1) / 2 : 0, n, 0, 0, u, q, v, v + 2 * n};
  memset(u, 0, 8 * n * sizeof(Real));
  for (int i = size - 1; i >= 0; i--) {
    Real *x = row_of(&p, i), *y = x + p.plane, squares = 0, half = 0;
    pass_row(&p, i, p.sums);
    band[i] = x[i], band[size + i] = band[2 * size + i] = 0;
    for (int j = 0; j < i; j++) v[j] = x[j], v[n + j] = p.plane ? -y[j] : 0, squares += v[j] * v[j] + v[n + j] * v[n + j];
    Real factor = 0;
    if (squares > 1e-200) {
      const Real length = sqrt(squares), last = hypot(v[i - 1], v[n + i - 1]);
      v[i - 1] -= band[size + i] = last > 1e-150 ? -length * v[i - 1] / last : -length;
      v[n + i - 1] -= band[2 * size + i] = last > 1e-150 ? -length * v[n + i - 1] / last : 0;
      factor = 1 / sqrt(length * (length + last));
    }
    for (int j = 0; j < i; j++) x[j] = v[j] *= factor;
    if (p.plane)
      for (int j = 0; j < i; j++) y[j] = v[n + j] *= factor;

    p.rows = i, p.parts = LEAST(PARTS, 1 << (i / 192 < 8 ? i / 192 : 8));
    run(pool, pass_part, &p, p.parts, p.parts > 1 ? (double)i * i : 0);
    for (int plane = 0; plane < 2; plane++)
      for (ptrdiff_t j = plane * n; j < plane * n + i; j++) {
        q[j] = 0, u[j] = v[j];
        for (int part = 0; part < p.parts; part++) q[j] += p.sums[2 * n * part + j];
        half += u[j] * q[j] / 2;
      }
    for (int j = 0; j < i; j++) q[j] -= half * u[j], q[n + j] -= half * u[n + j];
  }
}
