/*
 * c = alpha · a · b + beta · c. A slab of a and of b is packed into panels, and then each item multiplies one panel of b
 * by a few of a. If a is small, each item packs its own panel of b and takes all of a. The order of every sum is fixed by
 * the shapes, whatever the threads.
 */
enum { CACHED_BYTES = 384 << 10 };

typedef struct {
  const Operand *start;
  ptrdiff_t down, along;
  int rows, panels;
  Real *packed;
} Side;

typedef struct {
  Side a, b;
  Result *c;
  ptrdiff_t stride;
  int depth, group, keep;
  /* Only the columns up to row + diagonal are wanted. */
  int diagonal;
  Real alpha;
} Slab;

static void pack_side(const void *context, int32_t item, void *scratch) {
  const Slab *slab = context;
  const Side *side = item < slab->b.panels ? &slab->b : &slab->a;
  const ptrdiff_t top = (item < slab->b.panels ? item : item - slab->b.panels) * WIDTH;
  pack(side->packed + top * slab->depth, WIDTH, side->start + top * side->down, side->down, side->along,
       side->rows - top, slab->depth);
}

static void multiply_panels(const void *context, int32_t item, void *scratch) {
  const Slab slab = *(const Slab *)context;
  const int top = item / slab.b.panels * slab.group * WIDTH, left = item % slab.b.panels * WIDTH;
  const int bottom = LEAST(slab.a.rows, top + slab.group * WIDTH), width = LEAST(WIDTH, slab.b.rows - left);
  const Real *b = slab.b.packed ? slab.b.packed + (ptrdiff_t)left * slab.depth : scratch;
  if (!slab.b.packed) pack(scratch, WIDTH, slab.b.start + left * slab.b.down, slab.b.down, slab.b.along, width, slab.depth);
  /* While it multiplies, such an item prefetches the next panel, a few columns for each tile. */
  const int ahead = !slab.b.packed && slab.b.down == 1 ? 1 + slab.depth * ROWS / bottom : 0;
  for (int row = top, l = 0; row < bottom; row += ROWS) {
    for (const int end = LEAST(l + ahead, slab.depth); l < end; l++)
      UNROLL for (int j = 0; j <= WIDTH; j += LINE) __builtin_prefetch(slab.b.start + l * slab.b.along + left + WIDTH + j, 0, 2);
    if (left - (row + ROWS - 1) > slab.diagonal) continue;
    Result *c = slab.c + row * slab.stride + left;
    Vector sums[ROWS][VECTORS];
    const Real *a = slab.a.packed + (ptrdiff_t)(row - row % WIDTH) * slab.depth + row % WIDTH;
    tile(sums, a, b, WIDTH, slab.depth, c, slab.stride);
    put_tile(c, slab.stride, sums, LEAST(ROWS, bottom - row), width, slab.alpha, slab.keep);
  }
}

static Side side_of(const Operand *start, ptrdiff_t down, ptrdiff_t along, int rows, Real *packed) {
  return (Side){start, down, along, rows, (rows + WIDTH - 1) / WIDTH, packed};
}

/* Element (i, l) of a is at i · ai + l · al, and (l, j) of b at l · bl + j · bj. `memory` holds the panels of a slab. */
void multiply(Pool *pool, void *memory, int m, int n, int k, const Operand *a, int a_at, int ai, int al, const Operand *b,
              int b_at, int bl, int bj, Result *c, int c_at, int stride, double alpha, int beta, int lower) {
  const int contiguous_rows = al == 1 && bl == 1;
  if (n == 1 && (contiguous_rows || ai == 1)) {
    const MatrixVector p = {m, k, beta, a + a_at, b + b_at, contiguous_rows ? ai : al, bl, stride, c + c_at, alpha};
    return multiply_vector(pool, &p, contiguous_rows);
  }
  const int slabs = k > 0 ? (k + DEPTH - 1) / DEPTH : 1;
  for (ptrdiff_t top = 0; top < m; top += SIDE)
    for (ptrdiff_t left = 0; left < n && (!lower || left <= top); left += SIDE)
      for (ptrdiff_t s = 0; s < slabs; s++) {
        const ptrdiff_t first = s * k / slabs;
        Slab slab = {.c = c + c_at + top * stride + left, .stride = stride, .alpha = alpha, .keep = beta || s > 0};
        slab.depth = (s + 1) * k / slabs - first;
        slab.diagonal = lower ? top - left : SIDE;
        slab.b = side_of(b + b_at + first * bl + left * bj, bj, bl, LEAST(SIDE, n - left), aligned(memory));
        slab.a = side_of(a + a_at + top * ai + first * al, ai, al, LEAST(SIDE, m - top), slab.b.packed);
        const int symmetric = slab.a.start == slab.b.start && ai == bj && al == bl && slab.a.rows == slab.b.rows;
        if (!symmetric && slab.b.panels >= 16 && slab.a.rows * slab.depth * sizeof(Real) <= CACHED_BYTES) {
          const Side b = slab.b;
          slab.b.panels = 0;
          run(pool, pack_side, &slab, slab.a.panels, (double)slab.a.rows * slab.depth / LANES);
          slab.b = b, slab.b.packed = NULL, slab.group = slab.a.panels;
          pool->run(pool, multiply_panels, &slab, b.panels, WIDTH * slab.depth * sizeof(Real));
          continue;
        }
        if (!symmetric) slab.a.packed += slab.b.panels * WIDTH * slab.depth;
        slab.group = slab.a.panels < 16 ? 1 : 4;
        const double work = (double)slab.a.rows * slab.b.panels * VECTORS * (slab.depth + 4);
        run(pool, pack_side, &slab, slab.b.panels + (symmetric ? 0 : slab.a.panels), work);
        run(pool, multiply_panels, &slab, (slab.a.panels + slab.group - 1) / slab.group * slab.b.panels, work);
      }
}
