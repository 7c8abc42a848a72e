/* The traffic of saxpy, with the cheapest arithmetic: read two arrays, and write one of them. */

#include "serve.h"

static _Alignas(64) unsigned x[N], y[N];

static void load(void) {
  READ_INPUT(x);
  READ_INPUT(y);
}

static void step(void) {
#pragma omp parallel for simd schedule(static)
  for (int i = 0; i < N; i++) y[i] ^= x[i];
}

static void save(FILE *file) { fwrite(y, sizeof *y, 1, file); }
