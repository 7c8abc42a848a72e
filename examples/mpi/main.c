/* Splits the plate of heat.ts into a slab for each rank, and prints its temperatures at the end.
 *
 *   deno task export examples/mpi/heat.ts out
 *   mpicc -O2 -Iout examples/mpi/main.c out/heat.c -o out/heat -lm
 *   mpirun -np 2 out/heat
 */

#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>

#include "heat.h"

enum { STEPS = 200 };

/* The ranks share the rows between the plate's top and bottom edges. */
static int first_row_of(int rank, int ranks) { return 1 + (Ti_cfg_size - 2) * rank / ranks; }

static void *zeroed(int count, size_t size) {
  void *memory = calloc((size_t)count, size);
  if (!memory) MPI_Abort(MPI_COMM_WORLD, 1);
  return memory;
}

static void pass_row(const double *row, int to, double *halo, int from) {
  MPI_Sendrecv(row, Ti_cfg_size, MPI_DOUBLE, to, 0, halo, Ti_cfg_size, MPI_DOUBLE, from, 0,
               MPI_COMM_WORLD, MPI_STATUS_IGNORE);
}

static void print_plate(const double *own_rows, int rows, int rank, int ranks) {
  const int width = Ti_cfg_size;
  int *counts = zeroed(ranks, sizeof(int)), *starts = zeroed(ranks, sizeof(int));
  double *plate = rank == 0 ? zeroed(width * width, sizeof(double)) : NULL;
  for (int k = 0; k < ranks; k++) {
    starts[k] = first_row_of(k, ranks) * width;
    counts[k] = first_row_of(k + 1, ranks) * width - starts[k];
  }
  MPI_Gatherv(own_rows, rows * width, MPI_DOUBLE, plate, counts, starts, MPI_DOUBLE, 0,
              MPI_COMM_WORLD);
  for (int k = 0; plate && k < width * width; k++) {
    printf("%.17g%c", plate[k], (k + 1) % width ? ' ' : '\n');
  }
  free(counts), free(starts), free(plate);
}

int main(int argc, char **argv) {
  int rank, ranks;
  MPI_Init(&argc, &argv);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &ranks);

  const int width = Ti_cfg_size;
  if (ranks > width - 2) {
    if (rank == 0) fprintf(stderr, "The plate has rows for at most %d ranks.\n", width - 2);
    MPI_Finalize();
    return 1;
  }
  const int first = first_row_of(rank, ranks), rows = first_row_of(rank + 1, ranks) - first;
  const int above = rank > 0 ? rank - 1 : MPI_PROC_NULL;
  const int below = rank + 1 < ranks ? rank + 1 : MPI_PROC_NULL;
  double *heat = zeroed((rows + 2) * width, sizeof(double));
  double *next = zeroed((rows + 2) * width, sizeof(double));

  Ti_call_ignite(&Ti_ctx, heat, rows + 2, width, first - 1);
  for (int step = 0; step < STEPS; step++) {
    pass_row(heat + width, above, heat + (rows + 1) * width, below);
    pass_row(heat + rows * width, below, heat, above);
    Ti_call_diffuse(&Ti_ctx, heat, rows + 2, width, next, rows + 2, width, 0.2);
    double *const old = heat;
    heat = next;
    next = old;
  }

  print_plate(heat + width, rows, rank, ranks);
  free(heat), free(next);
  MPI_Finalize();
  return 0;
}
