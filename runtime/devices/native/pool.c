/*
 * The thread pool, and the device's memory. The caller works too, and waits only for items that a worker has claimed:
 * a worker that is asleep, or has lost its core to another process, just takes none.
 */
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#ifdef _WIN32
#define WIN32_LEAN_AND_MEAN
#include <windows.h>
#endif

enum {
  ALIGNMENT = 64,
  STACK_BYTES = 8 << 20,
  /* A claim is this share of one thread's part of what is left, so claims shrink to single items. */
  SHARES = 16,
  /* A worker spins for this many nanoseconds between launches before it sleeps, as does the caller for the last items. */
  WORKER_SPIN = 300000,
  CALLER_SPIN = 100000,
};

/* Gives aligned zeros, and ALIGNMENT more bytes that can be read. The whole block's address is stored just before. */
void *pool_allocate(size_t bytes) {
  char *block = calloc(bytes + 2 * ALIGNMENT, 1);
  if (!block) return NULL;
  void **aligned = (void **)(block + ALIGNMENT - (uintptr_t)block % ALIGNMENT);
  aligned[-1] = block;
  return aligned;
}

void pool_release(void **aligned) {
  if (aligned) free(aligned[-1]);
}

/* Denormal numbers count as zero while items run, since some processors take a hundred cycles for each. */
#if defined(__x86_64__)
enum { FLUSH = 0x8040 };
static uint64_t float_mode(void) { return __builtin_ia32_stmxcsr(); }
static void set_float_mode(uint64_t mode) { __builtin_ia32_ldmxcsr(mode); }
static void relax(void) { __builtin_ia32_pause(); }
#elif defined(__aarch64__)
enum { FLUSH = 1 << 24 };
static uint64_t float_mode(void) {
  uint64_t mode;
  __asm__ volatile("mrs %0, fpcr" : "=r"(mode));
  return mode;
}
static void set_float_mode(uint64_t mode) { __asm__ volatile("msr fpcr, %0" : : "r"(mode)); }
static void relax(void) { __asm__ volatile("yield"); }
#else
enum { FLUSH = 0 };
static uint64_t float_mode(void) { return 0; }
static void set_float_mode(uint64_t mode) {}
static void relax(void) {}
#endif

static int64_t now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec * (int64_t)1000000000 + time.tv_nsec;
}

typedef struct Team Team;

typedef struct {
  Team *team;
  pthread_t thread;
  void *scratch;
} Member;

struct Team {
  Pool pool;
  Team *older;
  size_t scratch_bytes;
  int32_t started;
  /* The core that the workers keep away from, plus 1. */
  int avoided;
  pthread_mutex_t lock;
  pthread_cond_t posted, finished;
  atomic_int sleepers, waiting, stopping;
  /* The current launch. Workers read these fields only after a claim, and they stay fixed until every item is done. */
  _Alignas(ALIGNMENT) Task *task;
  const void *context;
  int32_t count;
  atomic_int unclaimed, unfinished;
  /* The first member is the calling thread. */
  _Alignas(ALIGNMENT) Member members[];
};

static void wake(Team *team, pthread_cond_t *condition) {
  pthread_mutex_lock(&team->lock);
  pthread_cond_broadcast(condition);
  pthread_mutex_unlock(&team->lock);
}

static void take_items(Member *member) {
  Team *team = member->team;
  for (int left = team->unclaimed; left > 0;) {
    const int claim = 1 + left / (SHARES * team->pool.threads);
    if (!atomic_compare_exchange_weak(&team->unclaimed, &left, left - claim)) continue;
    for (int i = 0; i < claim; i++) team->task(team->context, team->count - left + i, member->scratch);
    if (atomic_fetch_sub(&team->unfinished, claim) == claim && team->waiting) wake(team, &team->finished);
    left = team->unclaimed;
  }
}

static void *work(void *given) {
  Member *member = given;
  Team *team = member->team;
  set_float_mode(float_mode() | FLUSH);
  while (!team->stopping) {
    for (const int64_t since = now(); !team->unclaimed && now() - since < WORKER_SPIN; sched_yield())
      for (int i = 0; i < 64 && !team->unclaimed; i++) relax();
    if (team->unclaimed) {
      take_items(member);
      continue;
    }
    pthread_mutex_lock(&team->lock);
    team->sleepers++;
    if (!team->unclaimed && !team->stopping) pthread_cond_wait(&team->posted, &team->lock);
    team->sleepers--;
    pthread_mutex_unlock(&team->lock);
  }
  return NULL;
}

/* Gives each thread this much scratch. Says whether there was memory for it. */
_Bool pool_reserve(Team *team, size_t bytes) {
  if (bytes <= team->scratch_bytes) return 1;
  for (int i = 0; i < team->pool.threads; i++) {
    void *larger = pool_allocate(bytes);
    if (!larger) return 0;
    pool_release(team->members[i].scratch);
    team->members[i].scratch = larger;
  }
  team->scratch_bytes = bytes;
  return 1;
}

void pool_release_scratch(Team *team) {
  for (int i = 0; i < team->pool.threads; i++) pool_release(team->members[i].scratch), team->members[i].scratch = NULL;
  team->scratch_bytes = 0;
}

/*
 * Keeps the workers off the caller's core. Linux wakes a thread there if the other cores are busy for a moment, as
 * they are while Node compiles, and may then leave both threads on one core for a second.
 */
static void keep_apart(Team *team) {
#ifdef __linux__
  const int core = sched_getcpu();
  if (core < 0 || core + 1 == team->avoided) return;
  team->avoided = core + 1;
  cpu_set_t others;
  if (sched_getaffinity(0, sizeof others, &others) || CPU_COUNT(&others) < team->started) return;
  CPU_CLR(core, &others);
  for (int i = 1; i < team->started; i++) pthread_setaffinity_np(team->members[i].thread, sizeof others, &others);
#endif
}

static void share(Team *team, Task *task, const void *context, int32_t count) {
  keep_apart(team);
  team->task = task, team->context = context, team->count = count;
  team->unfinished = count;
  team->unclaimed = count;
  if (team->sleepers) wake(team, &team->posted);
  take_items(team->members);
  for (const int64_t since = now(); team->unfinished && now() - since < CALLER_SPIN;) relax();
  if (!team->unfinished) return;
  pthread_mutex_lock(&team->lock);
  team->waiting = 1;
  while (team->unfinished) pthread_cond_wait(&team->finished, &team->lock);
  team->waiting = 0;
  pthread_mutex_unlock(&team->lock);
}

void pool_run(Pool *pool, Task *task, const void *context, int32_t count, size_t scratch_bytes) {
  Team *team = (Team *)pool;
  if (!pool_reserve(team, scratch_bytes)) fputs("ketgraph: out of memory\n", stderr), _Exit(1);
  const uint64_t mode = float_mode();
  set_float_mode(mode | FLUSH);
  if (count > 1 && team->started > 1) share(team, task, context, count);
  else for (int32_t item = 0; item < count; item++) task(context, item, team->members[0].scratch);
  set_float_mode(mode);
}

static Team *_Atomic newest;

/* If the system refuses a thread, the others do its part. */
Team *pool_start(int32_t threads) {
  Team *team = pool_allocate(sizeof(Team) + threads * sizeof(Member));
  if (!team) return NULL;
#ifdef _WIN32
  HMODULE self;
  GetModuleHandleExA(GET_MODULE_HANDLE_EX_FLAG_PIN | GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS, (LPCSTR)&newest, &self);
#endif
  team->pool = (Pool){pool_run, threads};
  pthread_mutex_init(&team->lock, NULL);
  pthread_cond_init(&team->posted, NULL);
  pthread_cond_init(&team->finished, NULL);
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  pthread_attr_setstacksize(&attributes, STACK_BYTES);
  for (int i = 0; i < threads; i++) {
    Member *member = team->members + i;
    member->team = team;
    if (i > 0 && pthread_create(&member->thread, &attributes, work, member)) break;
    team->started++;
  }
  pthread_attr_destroy(&attributes);
  team->older = atomic_exchange(&newest, team);
  return team;
}

/*
 * No worker may outlive this library's code. Windows runs a destructor under a lock that a thread needs in order to
 * end, so a join would never return. There pool_start pins the library, and the workers end with the process.
 */
#ifndef _WIN32
__attribute__((destructor)) static void stop_pools(void) {
  for (Team *team = newest; team; team = team->older) {
    team->stopping = 1;
    wake(team, &team->posted);
    while (team->started > 1) pthread_join(team->members[--team->started].thread, NULL);
  }
}
#endif
