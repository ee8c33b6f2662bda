/* y = alpha · matrix · x + beta · y. The matrix is read once, where it lies, along whichever way is contiguous. */
enum { TOGETHER = 4, RUN = 32 * LANES };

typedef struct {
  int m, k, keep;
  const Stored *matrix, *x;
  ptrdiff_t stride, x_step, y_step;
  Stored *y, alpha;
} Thin;

static inline void put(const Thin *p, int i, Real sum) {
  Stored *y = p->y + i * p->y_step;
  *y = p->alpha * sum + (p->keep ? *y : 0);
}

/* Rows are contiguous, and so is x. At the edge, an item repeats its last row. */
static void by_rows(const void *context, int32_t item, void *scratch) {
  const Thin *p = context;
  const int top = item * TOGETHER, k = p->k;
  const Stored *rows[TOGETHER];
  Vector sums[TOGETHER];
  UNROLL for (int i = 0; i < TOGETHER; i++) rows[i] = p->matrix + LEAST(top + i, p->m - 1) * p->stride, sums[i] = (Vector){0};
  int l = 0;
  for (; l + LANES <= k; l += LANES) UNROLL for (int i = 0; i < TOGETHER; i++) sums[i] += LOAD(rows[i] + l) * LOAD(p->x + l);
  UNROLL for (int i = 0; i < TOGETHER; i++) {
    Real sum = sum_lanes(sums[i]);
    for (int rest = l; rest < k; rest++) sum += rows[i][rest] * p->x[rest];
    if (top + i < p->m) put(p, top + i, sum);
  }
}

/* Columns are contiguous. At the edge, the last column is repeated with a factor of 0. */
static void by_columns(const void *context, int32_t item, void *scratch) {
  const Thin *p = context;
  const int top = item * RUN, height = LEAST(RUN, p->m - top);
  _Alignas(Vector) Real sums[RUN] = {0};
  for (int l = 0; l < p->k; l += TOGETHER) {
    const Stored *columns[TOGETHER];
    Real x[TOGETHER];
    UNROLL for (int j = 0; j < TOGETHER; j++) {
      columns[j] = p->matrix + LEAST(l + j, p->k - 1) * p->stride + top;
      x[j] = l + j < p->k ? p->x[(l + j) * p->x_step] : 0;
    }
    int i = 0;
    for (; i + LANES <= height; i += LANES) {
      Vector sum = *(Vector *)(sums + i);
      UNROLL for (int j = 0; j < TOGETHER; j++) sum += x[j] * LOAD(columns[j] + i);
      *(Vector *)(sums + i) = sum;
    }
    for (; i < height; i++) UNROLL for (int j = 0; j < TOGETHER; j++) sums[i] += x[j] * columns[j][i];
  }
  for (int i = 0; i < height; i++) put(p, top + i, sums[i]);
}

void multiply_thin(Pool *pool, int m, int k, const Stored *matrix, int at, int stride, int transposed, const Stored *x,
                   int x_at, int x_step, Stored *y, int y_at, int y_step, double alpha, int beta) {
  const Thin thin = {m, k, beta, matrix + at, x + x_at, stride, x_step, y_step, y + y_at, alpha};
  const int each = transposed ? RUN : TOGETHER;
  run(pool, transposed ? by_columns : by_rows, &thin, (m + each - 1) / each, (double)m * k / LANES);
}
