/*
 * c = A ∘ B + alone[0] · A + alone[1] · B + beta · c, where A = x₀ᵀ y₀ and B = x₁ᵀ y₁. A panel holds the columns of both
 * factors, and a tile of A meets its tile of B in the first-level cache, so neither matrix is ever written out.
 */
enum { GROUP = 4 };

typedef struct {
  const Stored *factors[2];
  int samples, panels;
  Real *packed;
} Side;

typedef struct {
  Side x, y;
  int depths[2], keep, lower;
  ptrdiff_t stride, c_stride;
  Real alone[2];
  Stored *c;
} Job;

static void pack_side(const void *context, int32_t item, void *scratch) {
  const Job *job = context;
  const Side *side = item < job->y.panels ? &job->y : &job->x;
  const ptrdiff_t top = (item < job->y.panels ? item : item - job->y.panels) * WIDTH;
  Real *panel = side->packed + top * (job->depths[0] + job->depths[1]);
  for (int f = 0; f < 2; panel += job->depths[f++] * WIDTH)
    pack(panel, WIDTH, side->factors[f] + top, 1, job->stride, side->samples - top, job->depths[f]);
}

/* The last rows go first: in a triangle they are the longest. */
static void multiply_panels(const void *context, int32_t item, void *scratch) {
  const Job job = *(const Job *)context;
  const ptrdiff_t depth = job.depths[0] + job.depths[1], second = job.depths[0] * WIDTH;
  const int top = ((job.x.panels - 1) / GROUP - item / job.y.panels) * GROUP * WIDTH, left = item % job.y.panels * WIDTH;
  const int bottom = LEAST(job.x.samples, top + GROUP * WIDTH);
  for (int row = top; row < bottom; row += ROWS) {
    if (job.lower && left >= row + ROWS) continue;
    const Real *x = job.x.packed + (row - row % WIDTH) * depth + row % WIDTH, *y = job.y.packed + left * depth;
    Stored *c = job.c + row * job.c_stride + left;
    Vector a[ROWS][VECTORS], b[ROWS][VECTORS];
    tile(a, x, y, WIDTH, job.depths[0], c, job.c_stride);
    tile(b, x + second, y + second, WIDTH, job.depths[1], c, 0);
    for (int i = 0; i < ROWS; i++)
      UNROLL for (int v = 0; v < VECTORS; v++) a[i][v] = a[i][v] * (b[i][v] + job.alone[0]) + job.alone[1] * b[i][v];
    put_tile(c, job.c_stride, a, LEAST(ROWS, bottom - row), LEAST(WIDTH, job.y.samples - left), 1, job.keep);
  }
}

static Side side_of(const Stored *array, int first, int second, int samples, Real *packed) {
  return (Side){{array + first, array + second}, samples, (samples + WIDTH - 1) / WIDTH, packed};
}

/* A factor has a row for each of its elements, `stride` apart, and a column for each sample. `room` takes all panels. */
void gram(Pool *pool, void *room, int m, int n, int depth0, int depth1, const Stored *x, int x0, int x1, const Stored *y,
          int y0, int y1, int stride, double alone0, double alone1, Stored *c, int c_at, int c_stride, int beta, int lower) {
  Job job = {side_of(x, x0, x1, m, aligned(room)), side_of(y, y0, y1, n, aligned(room)), {depth0, depth1}, beta, lower,
             stride, c_stride, {alone0, alone1}, c + c_at};
  const int symmetric = x + x0 == y + y0 && x + x1 == y + y1 && m == n;
  if (!symmetric) job.x.packed += job.y.panels * WIDTH * (depth0 + depth1);
  const double work = (double)m * job.y.panels * VECTORS * (depth0 + depth1);
  run(pool, pack_side, &job, job.y.panels + (symmetric ? 0 : job.x.panels), work);
  run(pool, multiply_panels, &job, (job.x.panels + GROUP - 1) / GROUP * job.y.panels, work);
}
