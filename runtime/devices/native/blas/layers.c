/*
 * Σ w (lᵀ V r − mean) l rᵀ over the samples, which is the product of S with V for real layers l ⊗ r, in one pass. The
 * layout is that of `LayerProducts` in common/host.ts. The samples are cut into a fixed number of parts, whatever the threads.
 */
#include <string.h>

/* A thread takes this many samples together, whose factors stay in the second cache. Any ROWS and LANES divide it. */
enum { BATCH = 144 };

/* The rows and the columns of a layer's matrix, where it starts among the matrices, and where l and r start in a sample. */
typedef struct {
  int rows, columns, matrix, left, right;
} Layer;

typedef struct {
  const Layer *layers;
  int count, samples, pitch, length, parts;
  const Real *factors, *matrices;
  const double *weights;
  double mean, *result;
  Real *sums;
} Product;

/* held[i] = Σ a[i · down + l · along] · b[l · pitch …], for `vectors` vectors of b. */
static inline __attribute__((always_inline)) void strided_tile(Vector held[ROWS][VECTORS], int vectors, const Real *a, ptrdiff_t down,
                                                               ptrdiff_t along, const Real *b, ptrdiff_t pitch, int depth) {
  UNROLL for (int i = 0; i < ROWS; i++) UNROLL for (int v = 0; v < vectors; v++) held[i][v] = (Vector){0};
  for (int l = 0; l < depth; l++, a += along, b += pitch) {
    Vector column[VECTORS];
    UNROLL for (int v = 0; v < vectors; v++) column[v] = in_register(b + v * LANES);
    UNROLL for (int i = 0; i < ROWS; i++) UNROLL for (int v = 0; v < vectors; v++) held[i][v] += a[i * down] * column[v];
  }
}

/* Adds to each sample's lanes the terms of lᵀ V r from some columns. */
static inline __attribute__((always_inline)) void push(const Product *p, const Layer *layer, int column, int vectors, const Real *x,
                                                       int count, Vector *lanes) {
  for (int s = 0; s < count; s += ROWS, x += ROWS * p->pitch) {
    Vector held[ROWS][VECTORS];
    strided_tile(held, vectors, x + layer->left, p->pitch, 1, p->matrices + layer->matrix + column, layer->columns, layer->rows);
    UNROLL for (int i = 0; i < ROWS; i++)
      UNROLL for (int v = 0; v < vectors; v++) lanes[s + i] += held[i][v] * ((const Vector *)(x + i * p->pitch + layer->right + column))[v];
  }
}

/* Adds Σ scaled ⊗ r to some columns. Meanwhile it prefetches the next batch, from `ahead` on. */
static inline __attribute__((always_inline)) void pull(const Product *p, const Layer *layer, int column, int vectors, const Real *x,
                                                       int count, const Real *scaled, int pitch, Real *sums, const Real **ahead) {
  for (int top = 0; top < layer->rows; top += ROWS) {
    Vector held[ROWS][VECTORS];
    for (const Real *end = LEAST(*ahead + 8 * vectors * ROWS * LANES, x + 2 * BATCH * p->pitch); *ahead < end; *ahead += 16) __builtin_prefetch(*ahead, 0, 2);
    strided_tile(held, vectors, scaled + top, 1, pitch, x + layer->right + column, p->pitch, count);
    UNROLL for (int i = 0; i < ROWS; i++)
      if (top + i < layer->rows)
        UNROLL for (int v = 0; v < vectors; v++) ((Vector *)(sums + layer->matrix + (top + i) * layer->columns + column))[v] += held[i][v];
  }
}

/* Takes the columns three vectors at a time. A last four are two and two, since a single vector cannot hide its latency. */
#define EACH_PANEL(step, ...)                                                                                          \
  for (int column = 0, left; (left = (layer->columns - column) / LANES) > 0;)                                          \
    if (left == 1) step(p, layer, column, 1, __VA_ARGS__), column += LANES;                                            \
    else if (left == 2 || left == 4) step(p, layer, column, 2, __VA_ARGS__), column += 2 * LANES;                      \
    else step(p, layer, column, 3, __VA_ARGS__), column += 3 * LANES;

static void sum_part(const void *context, int32_t part, void *scratch) {
  const Product copy = *(const Product *)context, *p = &copy;
  const ptrdiff_t groups = (p->samples + ROWS - 1) / ROWS, end = LEAST(p->samples, (part + 1) * groups / p->parts * ROWS);
  Real *sums = p->sums + (ptrdiff_t)part * p->length, *scaled = scratch, values[BATCH];
  memset(sums, 0, p->length * sizeof(Real));
  for (ptrdiff_t first = part * groups / p->parts * ROWS; first < end; first += BATCH) {
    const int count = LEAST(BATCH, end - first);
    const Real *x = p->factors + first * p->pitch, *ahead = x + BATCH * p->pitch;
    Vector lanes[BATCH] = {0};
    for (const Layer *layer = p->layers; layer < p->layers + p->count; layer++) EACH_PANEL(push, x, count, lanes)
    for (int s = 0; s < count; s++) values[s] = p->weights[first + s] * (sum_lanes(lanes[s]) - p->mean);
    for (const Layer *layer = p->layers; layer < p->layers + p->count; layer++) {
      const int pitch = (layer->rows + 15) / 16 * 16;
      for (int s = 0; s < count; s++)
        for (int i = 0; i < pitch; i += LANES) *(Vector *)(scaled + s * pitch + i) = values[s] * *(const Unaligned *)(x + s * p->pitch + layer->left + i);
      EACH_PANEL(pull, x, count, scaled, pitch, sums, &ahead)
    }
  }
}

enum { STRETCH = 1024 };

static void add_parts(const void *context, int32_t item, void *scratch) {
  const Product *p = context;
  for (int at = item * STRETCH; at < LEAST((item + 1) * STRETCH, p->length); at += LANES) {
    Vector sum = {0};
    for (ptrdiff_t part = 0; part < p->parts; part++) sum += *(const Vector *)(p->sums + part * p->length + at);
    *(Results *)(p->result + at) = __builtin_convertvector(sum, Results);
  }
}

/* `memory` holds the matrices, their sums for each part, and the samples. `values` has the matrices, and receives the result. */
void apply(Pool *pool, void *memory, const Layer *layers, int count, int samples, int pitch, int length, int parts,
           const double *weights, double mean, double *values) {
  Real *matrices = aligned(memory), *sums = matrices + length;
  const Product p = {layers, count, samples, pitch, length, parts, sums + (ptrdiff_t)parts * length, matrices, weights, mean, values, sums};
  for (int at = 0; at < length; at += LANES) *(Vector *)(matrices + at) = __builtin_convertvector(*(const Results *)(values + at), Vector);
  int tallest = 0;
  for (int i = 0; i < count; i++) tallest = layers[i].rows > tallest ? layers[i].rows : tallest;
  pool->run(pool, sum_part, &p, parts, BATCH * (tallest + 16) * sizeof(Real));
  pool->run(pool, add_parts, &p, (length + STRETCH - 1) / STRETCH, 0);
}

typedef struct {
  Real *to;
  const Operand *from;
  ptrdiff_t pitch, stride;
  int size, one, count;
} Copy;

static void copy_batch(const void *context, int32_t item, void *scratch) {
  const Copy *c = context;
  const int first = item * BATCH, count = LEAST(BATCH, c->count - first);
  Real *to = c->to + first * c->pitch;
  for (int row = 0; row < c->size; row += LANES)
    for (int s = 0; s < count; s += LANES) {
      const Operand *from = c->from + row * c->stride + first + s;
      if (row + LANES <= c->size && s + LANES <= count) pack_square(to + s * c->pitch + row, c->pitch, from, c->stride);
      else
        for (int i = 0; i < LEAST(LANES, c->size - row); i++)
          for (int j = 0; j < LEAST(LANES, count - s); j++) to[(s + j) * c->pitch + row + i] = from[i * c->stride + j];
    }
  for (int s = 0; c->one && s < count; s++) to[s * c->pitch + c->size] = 1;
}

/* Copies `size` rows of `count` samples, and with `one` a 1 after them, to the place `start` in memory and on. */
void copy(Pool *pool, void *memory, double start, int pitch, const Operand *from, int at, int stride, int size, int one, int count) {
  const Copy c = {aligned(memory) + (ptrdiff_t)start, from + at, pitch, stride, size, one, count};
  pool->run(pool, copy_batch, &c, (count + BATCH - 1) / BATCH, 0);
}
