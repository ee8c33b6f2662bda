/*
 * The register tile, and the panels that it reads. A panel is WIDTH rows of a matrix, column after column.
 * Inputs have the type `Operand`. Panels and sums have the type `Real`, and results the type `Result`. blas.ts defines
 * these, and the sizes.
 */
#define UNROLL _Pragma("GCC unroll 32")
#define LEAST(a, b) ((a) < (b) ? (a) : (b))

enum { VECTORS = WIDTH / LANES, LINE = 64 / sizeof(Operand) };
typedef Real Vector __attribute__((vector_size(LANES * sizeof(Real)), may_alias));
typedef Real Unaligned __attribute__((vector_size(LANES * sizeof(Real)), aligned(sizeof(Real)), may_alias));
typedef Operand Operands __attribute__((vector_size(LANES * sizeof(Operand)), aligned(sizeof(Operand)), may_alias));
typedef Result Results __attribute__((vector_size(LANES * sizeof(Result)), aligned(sizeof(Result)), may_alias));
#define LOAD(x) __builtin_convertvector(*(const Operands *)(x), Vector)

#ifdef __clang__
#define SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
typedef Index Indices __attribute__((vector_size(sizeof(Vector))));
#define SHUFFLE(a, b, ...) __builtin_shuffle(a, b, (Indices){__VA_ARGS__})
#endif

/* Loads a vector once. GCC would otherwise load it again for each product, and the loads would set the pace. */
static inline Vector in_register(const Real *x) {
  Vector loaded = *(const Vector *)x;
#if defined(__AVX512F__) || (defined(__AVX__) && VECTOR_BYTES <= 32)
  __asm__("" : "+v"(loaded));
#endif
  return loaded;
}

static inline Real *aligned(void *memory) { return (Real *)(((uintptr_t)memory + 63) & ~(uintptr_t)63); }

static inline Real sum_lanes(Vector x) {
  UNROLL for (int n = 1; n < LANES; n *= 2) x = SHUFFLE(x, x, ZIP_LOW) + SHUFFLE(x, x, ZIP_HIGH);
  return x[0];
}

/*
 * sums[i] = Σ a[l · pitch + i] · b[l · pitch …], over `depth` columns l of two panels. The loop also prefetches ROWS
 * rows of the result from `next` on. It takes them one at a time, since all at once would stall the arithmetic.
 */
static __attribute__((noinline)) void tile(Vector sums[ROWS][VECTORS], const Real *a, const Real *b, ptrdiff_t pitch,
                                           int depth, const Result *next, ptrdiff_t stride) {
  Vector held[ROWS][VECTORS];
  UNROLL for (int i = 0; i < ROWS; i++) UNROLL for (int v = 0; v < VECTORS; v++) held[i][v] = (Vector){0};
  for (int row = 1, l = 0; row <= ROWS; row++, next += stride) {
    UNROLL for (int j = 0; j < WIDTH; j += 64 / sizeof(Result)) __builtin_prefetch(next + j, 1);
    for (const int end = row < ROWS ? LEAST(12 * row, depth) : depth; l < end; l++, a += pitch, b += pitch) {
      Vector column[VECTORS];
      UNROLL for (int v = 0; v < VECTORS; v++) column[v] = in_register(b + v * LANES);
      UNROLL for (int i = 0; i < ROWS; i++) UNROLL for (int v = 0; v < VECTORS; v++) held[i][v] += a[i] * column[v];
    }
  }
  UNROLL for (int i = 0; i < ROWS; i++) UNROLL for (int v = 0; v < VECTORS; v++) sums[i][v] = held[i][v];
}

/* c = alpha · sums, or with `keep` c + alpha · sums, on the part of a tile that lies inside the matrix. */
static inline void put_tile(Result *c, ptrdiff_t stride, Vector sums[ROWS][VECTORS], int height, int width, Real alpha,
                            int keep) {
  for (int i = 0; i < height; i++, c += stride) {
    int j = 0;
    for (; j + LANES <= width; j += LANES) {
      const Results term = __builtin_convertvector(alpha * sums[i][j / LANES], Results);
      if (keep) *(Results *)(c + j) += term;
      else *(Results *)(c + j) = term;
    }
    for (; j < width; j++) c[j] = alpha * ((Real *)sums[i])[j] + (keep ? c[j] : 0);
  }
}

/* Zipping the two halves of a square's rows, once for each bit of LANES, transposes it. */
static inline void pack_square(Real *to, ptrdiff_t pitch, const Operand *from, ptrdiff_t step) {
  Vector rows[LANES], zipped[LANES];
  UNROLL for (int i = 0; i < LANES; i++) {
    rows[i] = LOAD(from + i * step);
    UNROLL for (int j = 0; j < LANES; j += LINE) __builtin_prefetch(from + i * step + 4 * LINE + j);
  }
  UNROLL for (int stage = 0; stage < __builtin_ctz(LANES); stage++) {
    UNROLL for (int i = 0; i < LANES / 2; i++) {
      zipped[2 * i] = SHUFFLE(rows[i], rows[i + LANES / 2], ZIP_LOW);
      zipped[2 * i + 1] = SHUFFLE(rows[i], rows[i + LANES / 2], ZIP_HIGH);
    }
    UNROLL for (int i = 0; i < LANES; i++) rows[i] = zipped[i];
  }
  UNROLL for (int i = 0; i < LANES; i++) *(Vector *)(to + i * pitch) = rows[i];
}

/* panel[l · pitch + r] = x[r · down + l · along], and 0 below the last row. */
static void pack(Real *panel, ptrdiff_t pitch, const Operand *x, ptrdiff_t down, ptrdiff_t along, int rows, int depth) {
  const int squares = (depth + LANES - 1) / LANES;
  for (int square = 0; square < VECTORS * squares; square++) {
    /* Squares are taken along whichever axis of x is contiguous. */
    const int top = LANES * (down == 1 ? square % VECTORS : square / squares);
    const int first = LANES * (down == 1 ? square / VECTORS : square % squares);
    const int height = LEAST(LANES, rows - top), length = LEAST(LANES, depth - first);
    const Operand *from = x + top * down + first * along;
    Real *to = panel + first * pitch + top;
    if (height == LANES && down == 1) {
      for (int l = 0; l < length; l++) {
        *(Vector *)(to + l * pitch) = LOAD(from + l * along);
        UNROLL for (int j = 0; j <= LANES; j += LINE) __builtin_prefetch(from + (l + 24) * along + j);
      }
    } else if (height == LANES && along == 1 && length == LANES) {
      pack_square(to, pitch, from, down);
    } else {
      for (int l = 0; l < length; l++) {
        *(Vector *)(to + l * pitch) = (Vector){0};
        for (int r = 0; r < height; r++) to[l * pitch + r] = from[r * down + l * along];
      }
    }
  }
}

/* Waking other threads is worth it only from about this many vector operations on. */
static void run(Pool *pool, Task *task, const void *context, int items, double operations) {
  if (operations > 4000) return pool->run(pool, task, context, items, 0);
  for (int item = 0; item < items; item++) task(context, item, NULL);
}
