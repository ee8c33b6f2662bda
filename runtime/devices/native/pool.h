/* The device's threads, as other C code sees them. */
#define _GNU_SOURCE
#include <stddef.h>
#include <stdint.h>

/* A task runs one item. `scratch` belongs to the thread, and is aligned to 64 bytes. */
typedef void Task(const void *context, int32_t item, void *scratch);

typedef struct Pool Pool;
struct Pool {
  /* Runs items 0 to count - 1, which threads take in rising order, and returns when all are done. Calls do not nest. */
  void (*run)(Pool *pool, Task *task, const void *context, int32_t count, size_t scratch_bytes);
  int32_t threads;
};
