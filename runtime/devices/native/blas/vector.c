/* y = alpha · matrix · x + beta · y. The matrix is read once and is not packed, along whichever axis is contiguous. */
enum { TOGETHER = 4, RUN = 32 * LANES };

typedef struct {
  int m, k, keep;
  const Operand *matrix, *x;
  ptrdiff_t stride, x_step, y_step;
  Result *y;
  Real alpha;
} MatrixVector;

static inline void put(const MatrixVector *p, int i, Real sum) {
  Result *y = p->y + i * p->y_step;
  *y = p->alpha * sum + (p->keep ? *y : 0);
}

/* Rows are contiguous, and so is x. At the edge, an item repeats its last row. */
static void by_rows(const void *context, int32_t item, void *scratch) {
  const MatrixVector *p = context;
  const int top = item * TOGETHER, k = p->k;
  const Operand *rows[TOGETHER];
  Vector sums[TOGETHER];
  UNROLL for (int i = 0; i < TOGETHER; i++) rows[i] = p->matrix + LEAST(top + i, p->m - 1) * p->stride, sums[i] = (Vector){0};
  int l = 0;
  for (; l + LANES <= k; l += LANES) UNROLL for (int i = 0; i < TOGETHER; i++) sums[i] += LOAD(rows[i] + l) * LOAD(p->x + l);
  UNROLL for (int i = 0; i < TOGETHER; i++) {
    Real sum = sum_lanes(sums[i]);
    for (int rest = l; rest < k; rest++) sum += (Real)rows[i][rest] * p->x[rest];
    if (top + i < p->m) put(p, top + i, sum);
  }
}

/* Columns are contiguous. At the edge, the last column is repeated with a factor of 0. */
static void by_columns(const void *context, int32_t item, void *scratch) {
  const MatrixVector *p = context;
  const int top = item * RUN, height = LEAST(RUN, p->m - top);
  _Alignas(Vector) Real sums[RUN] = {0};
  for (int l = 0; l < p->k; l += TOGETHER) {
    const Operand *columns[TOGETHER];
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

static void multiply_vector(Pool *pool, const MatrixVector *p, int contiguous_rows) {
  const int each = contiguous_rows ? TOGETHER : RUN;
  run(pool, contiguous_rows ? by_rows : by_columns, p, (p->m + each - 1) / each, (double)p->m * p->k / LANES);
}
