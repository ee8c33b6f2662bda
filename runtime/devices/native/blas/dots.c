/*
 * c = alpha · a · bᵀ + beta · c, where a and b have few rows, and those are long and contiguous. Each element is a scalar
 * product of two rows, so nothing is transposed. The rows are cut into parts, which threads sum apart from each other.
 */
#include <string.h>

enum {
  /* An item copies RUN_LENGTH numbers of at most BLOCK rows of b, which then stay in the second cache. */
  RUN_LENGTH = 2048 / sizeof(Real),
  BLOCK = 36 * VECTORS,
  /* An odd number of cache lines spreads the copied rows over the cache. */
  PITCH = RUN_LENGTH + 64 / sizeof(Real),
};

typedef struct {
  int m, n, k, parts, blocks, keep;
  const Operand *a, *b;
  ptrdiff_t a_stride, b_stride, stride;
  /* There is an m × n matrix of sums for each part. */
  Real *sums, alpha;
  Result *c;
} Dots;

/* Copies `length` numbers of each row, and pads with zeros to whole vectors and to `padded` rows. */
static void copy_rows(Real *to, const Operand *from, ptrdiff_t stride, int rows, int padded, int length) {
  for (int i = 0; i < rows; i++, from += stride, to += PITCH) {
    int l = 0;
    for (; l + LANES <= length; l += LANES) {
      *(Vector *)(to + l) = LOAD(from + l);
      __builtin_prefetch(from + stride + l);
    }
    if (l < length) *(Vector *)(to + l) = (Vector){0};
    for (; l < length; l++) to[l] = from[l];
  }
  memset(to, 0, (padded - rows) * PITCH * sizeof(Real));
}

/* sums[i · VECTORS + j] is the scalar product of row i of a with row j of b. */
static __attribute__((noinline)) void dot_tile(Real *sums, const Real *a, const Real *b, int length) {
  enum { COUNT = (ROWS * VECTORS + LANES - 1) / LANES * LANES };
  Vector held[COUNT];
  UNROLL for (int i = 0; i < COUNT; i++) held[i] = (Vector){0};
  for (int l = 0; l < length; l += LANES) {
    Vector others[VECTORS];
    UNROLL for (int j = 0; j < VECTORS; j++) others[j] = in_register(b + j * PITCH + l);
    UNROLL for (int i = 0; i < ROWS; i++) {
      const Vector own = in_register(a + i * PITCH + l);
      UNROLL for (int j = 0; j < VECTORS; j++) held[i * VECTORS + j] += own * others[j];
    }
  }
  /* Zipping two vectors and adding the halves leaves half the lanes to each. LANES vectors so become one of their sums. */
  UNROLL for (int first = 0; first < COUNT; first += LANES) {
    Vector *x = held + first;
    UNROLL for (int stage = 1; stage <= __builtin_ctz(LANES); stage++)
      UNROLL for (int i = 0; i < LANES >> stage; i++)
        x[i] = SHUFFLE(x[i], x[i + (LANES >> stage)], ZIP_LOW) + SHUFFLE(x[i], x[i + (LANES >> stage)], ZIP_HIGH);
    *(Unaligned *)(sums + first) = x[0];
  }
}

static void sum_part(const void *context, int32_t item, void *scratch) {
  const Dots p = *(const Dots *)context;
  const ptrdiff_t part = item / p.blocks, block = item % p.blocks, vectors = (p.k + LANES - 1) / LANES;
  const int left = block * p.n / p.blocks, width = (block + 1) * p.n / p.blocks - left;
  const int start = part * vectors / p.parts * LANES, end = LEAST(p.k, (part + 1) * vectors / p.parts * LANES);
  Real *a = scratch, *b = a + ROWS * PITCH, *sums = p.sums + part * p.m * p.n + left;
  for (int i = 0; i < p.m; i++) memset(sums + i * p.n, 0, width * sizeof(Real));
  for (int first = start; first < end; first += RUN_LENGTH) {
    const int length = LEAST(RUN_LENGTH, end - first);
    copy_rows(b, p.b + left * p.b_stride + first, p.b_stride, width, (width + VECTORS - 1) / VECTORS * VECTORS, length);
    for (int top = 0; top < p.m; top += ROWS) {
      const int height = LEAST(ROWS, p.m - top);
      copy_rows(a, p.a + top * p.a_stride + first, p.a_stride, height, ROWS, length);
      for (int column = 0; column < width; column += VECTORS) {
        Real tile[ROWS * VECTORS + LANES];
        dot_tile(tile, a, b + column * PITCH, length);
        for (int i = 0; i < height; i++)
          for (int j = 0; j < LEAST(VECTORS, width - column); j++) sums[(top + i) * p.n + column + j] += tile[i * VECTORS + j];
      }
    }
  }
}

static void add_parts(const void *context, int32_t row, void *scratch) {
  const Dots p = *(const Dots *)context;
  Result *c = p.c + row * p.stride;
  for (int j = 0; j < p.n; j++) {
    Result sum = 0;
    for (ptrdiff_t part = 0; part < p.parts; part++) sum += p.sums[(part * p.m + row) * p.n + j];
    c[j] = p.alpha * sum + (p.keep ? c[j] : 0);
  }
}

/* `memory` holds `parts` matrices like c. */
void multiply_rows(Pool *pool, void *memory, int parts, int m, int n, int k, const Operand *a, int a_at, int a_stride,
                   const Operand *b, int b_at, int b_stride, Result *c, int c_at, int stride, double alpha, int beta) {
  const Dots p = {m, n, k, parts, (n + BLOCK - 1) / BLOCK, beta, a + a_at, b + b_at, a_stride, b_stride, stride, aligned(memory), alpha, c + c_at};
  pool->run(pool, sum_part, &p, parts * p.blocks, (ROWS + BLOCK) * PITCH * sizeof(Real));
  run(pool, add_parts, &p, m, (double)m * n * parts);
}
