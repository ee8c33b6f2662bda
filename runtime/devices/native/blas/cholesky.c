/*
 * A + D = L L†, a panel of rows at a time: L[i, j] = (A[i, j] − Σ L[i, l] conj L[j, l]) / L[j, j], over l < j.
 * A panel needs the one before it only for its last columns, so threads work on successive panels with no barrier.
 * In a complex panel, each column is its real plane and then its imaginary one.
 */
#include <sched.h>
#include <stdatomic.h>

typedef struct {
  int size, planes, panels;
  /* These hold the reciprocals of L's diagonal, the planes of a vector, and the panels. All are padded to whole panels. */
  Real *inverse, *vector, *lower;
} Factor;

static Factor factor_in(void *memory, int size, int planes) {
  const int panels = (size + WIDTH - 1) / WIDTH;
  Real *start = aligned(memory);
  return (Factor){size, planes, panels, start, start + panels * WIDTH, start + 3 * panels * WIDTH};
}

static inline Real *panel_of(const Factor *f, ptrdiff_t p) { return f->lower + p * (p + 1) / 2 * WIDTH * WIDTH * f->planes; }

typedef struct {
  Factor factor;
  const Operand *matrix[2];
  const double *diagonal;
  int group;
  _Alignas(64) atomic_int claimed, finished, failed;
} Job;

/* Subtracts sign · Σ a[l · pitch + j] · b[l · pitch …] from ROWS columns j. */
static void subtract_tile(Real *columns, ptrdiff_t step, Real sign, const Real *a, const Real *b, ptrdiff_t pitch, int depth) {
  Vector sums[ROWS][VECTORS];
  tile(sums, a, b, pitch, depth, columns, 0);
  for (int j = 0; j < ROWS; j++) UNROLL for (int v = 0; v < VECTORS; v++) ((Vector *)(columns + j * step))[v] -= sign * sums[j][v];
}

/* column −= factor · other */
static inline void subtract_column(Vector *column, Real factor, const Real *other) {
  UNROLL for (int v = 0; v < VECTORS; v++) column[v] -= factor * ((const Vector *)other)[v];
}

/* Finishes ROWS columns of panel p from `first` on. What lies above the diagonal is never used. */
static void finish_columns(Job *job, int p, int first) {
  const Factor *f = &job->factor;
  const ptrdiff_t pitch = f->planes * WIDTH;
  Real *own = panel_of(f, p), *columns = own + first * pitch;
  const Real *above = panel_of(f, first / WIDTH) + first % WIDTH;
  subtract_tile(columns, pitch, 1, above, own, WIDTH, f->planes * first);
  if (f->planes > 1) {
    subtract_tile(columns + WIDTH, pitch, 1, above, own + WIDTH, pitch, first);
    subtract_tile(columns + WIDTH, pitch, -1, above + WIDTH, own, pitch, first);
  }
  for (int j = first; j < LEAST(first + ROWS, f->size); j++, above++) {
    Vector *column = (Vector *)(own + j * pitch), re[VECTORS], im[VECTORS];
    UNROLL for (int v = 0; v < VECTORS; v++) re[v] = column[v];
    for (int l = first; l < j; l++) subtract_column(re, above[l * pitch], own + l * pitch);
    if (f->planes > 1) {
      UNROLL for (int v = 0; v < VECTORS; v++) im[v] = column[VECTORS + v];
      for (int l = first; l < j; l++) {
        subtract_column(re, above[l * pitch + WIDTH], own + l * pitch + WIDTH);
        subtract_column(im, above[l * pitch], own + l * pitch + WIDTH);
        subtract_column(im, -above[l * pitch + WIDTH], own + l * pitch);
      }
    }
    if (j / WIDTH == p) {
      UNROLL for (int v = 0; v < VECTORS; v++) column[v] = re[v];
      const double pivot = own[j * pitch + j % WIDTH] + job->diagonal[j];
      if (!(pivot > 0)) job->failed = 1;
      f->inverse[j] = 1 / __builtin_sqrt(pivot);
    }
    const Real inverse = f->inverse[j];
    UNROLL for (int v = 0; v < VECTORS; v++) column[v] = re[v] * inverse;
    if (f->planes > 1) UNROLL for (int v = 0; v < VECTORS; v++) column[VECTORS + v] = im[v] * inverse;
  }
}

/* Panels are claimed in rising order, so whichever one is waited for is being worked on. */
static void factor_panels(const void *context, int32_t item, void *scratch) {
  Job *job = (Job *)context;
  const Factor *f = &job->factor;
  for (int top; !job->failed && (top = atomic_fetch_add(&job->claimed, job->group)) < f->panels;) {
    const int end = LEAST(top + job->group, f->panels);
    for (ptrdiff_t p = top; p < end; p++)
      for (int plane = 0; plane < f->planes; plane++)
        pack(panel_of(f, p) + plane * WIDTH, f->planes * WIDTH, job->matrix[plane] + p * WIDTH * f->size, f->size, 1,
             f->size - p * WIDTH, LEAST((p + 1) * WIDTH, f->size));
    for (int q = 0; q < end; q++) {
      for (int spins = 0; job->finished < LEAST(q + 1, top); spins++) {
        if (job->failed) return;
        if (spins > 20000) sched_yield();
      }
      for (int p = q > top ? q : top; p < end; p++)
        for (int first = q * WIDTH; first < LEAST((q + 1) * WIDTH, f->size); first += ROWS) finish_columns(job, p, first);
    }
    job->finished = end;
  }
}

_Bool factor(Pool *pool, void *memory, int size, int planes, const Operand *re, const Operand *im, const double *diagonal) {
  /* Once the factor is larger than the caches, several panels share each pass over it. */
  Job job = {factor_in(memory, size, planes), {re, im}, diagonal, size > 2048 ? 3 : 1};
  pool->run(pool, factor_panels, &job, job.factor.panels > 4 ? pool->threads : 1, 0);
  return !job.failed;
}

/* x = L⁻¹ x on the rows of one panel, given the rows before it. y is the imaginary plane. */
static void solve_down(const Factor *f, int p, Real *x, Real *y) {
  const ptrdiff_t pitch = f->planes * WIDTH, top = p * WIDTH, end = LEAST(top + WIDTH, f->size);
  const Real *panel = panel_of(f, p);
  Vector re[VECTORS], im[VECTORS];
  UNROLL for (int v = 0; v < VECTORS; v++) re[v] = ((Vector *)(x + top))[v], im[v] = ((Vector *)(y + top))[v];
  for (int l = 0; l < top; l++, panel += pitch) {
    subtract_column(re, x[l], panel);
    if (f->planes > 1) subtract_column(im, y[l], panel), subtract_column(re, -y[l], panel + WIDTH), subtract_column(im, x[l], panel + WIDTH);
  }
  UNROLL for (int v = 0; v < VECTORS; v++) ((Vector *)(x + top))[v] = re[v], ((Vector *)(y + top))[v] = im[v];
  for (int l = top; l < end; l++, panel += pitch) {
    const Real a = x[l] *= f->inverse[l], b = y[l] *= f->inverse[l];
    for (int i = l + 1; i < end; i++) x[i] -= panel[i - top] * a;
    for (int i = l + 1; f->planes > 1 && i < end; i++)
      x[i] += panel[WIDTH + i - top] * b, y[i] -= panel[i - top] * b + panel[WIDTH + i - top] * a;
  }
}

static inline Vector products(const Real *a, const Real *b) {
  Vector sum = {0};
  UNROLL for (int v = 0; v < VECTORS; v++) sum += ((const Vector *)a)[v] * ((const Vector *)b)[v];
  return sum;
}

/* x = (L†)⁻¹ x on the rows of one panel, whose terms are then subtracted from the rows before it. */
static void solve_up(const Factor *f, int p, Real *x, Real *y) {
  const ptrdiff_t pitch = f->planes * WIDTH, top = p * WIDTH, end = LEAST(top + WIDTH, f->size);
  const Real *panel = panel_of(f, p);
  for (int i = end - 1; i >= top; i--) {
    const Real a = x[i] *= f->inverse[i], b = y[i] *= f->inverse[i], *row = panel + i - top;
    for (int l = top; l < i; l++) x[l] -= row[l * pitch] * a;
    for (int l = top; f->planes > 1 && l < i; l++)
      x[l] -= row[l * pitch + WIDTH] * b, y[l] -= row[l * pitch] * b - row[l * pitch + WIDTH] * a;
  }
  for (int l = 0; l < top; l++, panel += pitch) {
    if (f->planes == 1) {
      x[l] -= sum_lanes(products(panel, x + top));
    } else {
      x[l] -= sum_lanes(products(panel, x + top) + products(panel + WIDTH, y + top));
      y[l] -= sum_lanes(products(panel, y + top) - products(panel + WIDTH, x + top));
    }
  }
}

void solve(void *memory, int size, int planes, double *values, int upper) {
  const Factor f = factor_in(memory, size, planes);
  const int length = f.panels * WIDTH;
  for (int plane = 0; plane < 2; plane++)
    for (int i = 0; i < length; i++) f.vector[plane * length + i] = plane < planes && i < size ? values[plane * size + i] : 0;
  for (int p = 0; p < f.panels; p++)
    upper ? solve_up(&f, f.panels - 1 - p, f.vector, f.vector + length) : solve_down(&f, p, f.vector, f.vector + length);
  for (int plane = 0; plane < planes; plane++)
    for (int i = 0; i < size; i++) values[plane * size + i] = f.vector[plane * length + i];
}
