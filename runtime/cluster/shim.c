/* MPI behind plain C types. It is built by the user's mpicc, since each MPI has a binary interface of its own. */
#include <mpi.h>
#include <stdlib.h>

/* Gives the rank, the number of ranks, and the number on this node. Node's other threads never call MPI. */
void join(int *place) {
  int started, level;
  MPI_Comm node;
  MPI_Initialized(&started);
  if (!started) MPI_Init_thread(0, 0, MPI_THREAD_FUNNELED, &level);
  MPI_Comm_rank(MPI_COMM_WORLD, place);
  MPI_Comm_size(MPI_COMM_WORLD, place + 1);
  MPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node);
  MPI_Comm_size(node, place + 2);
  MPI_Comm_free(&node);
}

void sum(double *values, int count) { MPI_Allreduce(MPI_IN_PLACE, values, count, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD); }

void broadcast(double *values, int count, int root) { MPI_Bcast(values, count, MPI_DOUBLE, root, MPI_COMM_WORLD); }

void gather_counts(int count, int *counts) { MPI_Allgather(&count, 1, MPI_INT, counts, 1, MPI_INT, MPI_COMM_WORLD); }

void gather(double *own, int count, double *all, int *counts, int *starts) {
  MPI_Allgatherv(own, count, MPI_DOUBLE, all, counts, starts, MPI_DOUBLE, MPI_COMM_WORLD);
}

void end_all(int status) { MPI_Abort(MPI_COMM_WORLD, status); }

static int failure;
static void end_all_late(void) { end_all(failure); }

/* A rank that fails would leave the others waiting. So that rank aborts them all, after Node has printed its error. */
void leave(int status) {
  failure = status;
  if (status == 0) MPI_Finalize();
  else atexit(end_all_late);
}
