/* Each thread keeps to its own rows, which the compiler vectorises. */

#include "serve.h"

static _Alignas(64) float heat[N][N], next[N][N];

static void load(void) { READ_INPUT(heat); }

static inline void sweep(float from[restrict N][N], float to[restrict N][N]) {
#pragma omp for schedule(static)
  for (int i = 1; i < N - 1; i++) {
#pragma omp simd
    for (int j = 1; j < N - 1; j++) {
      const float around = from[i - 1][j] + from[i + 1][j] + from[i][j - 1] + from[i][j + 1];
      to[i][j] = (1 - 4 * RATE) * from[i][j] + RATE * around;
    }
  }
}

static void step(void) {
#pragma omp parallel
  {
    sweep(heat, next);
    sweep(next, heat);
  }
}

static void save(FILE *file) { fwrite(heat, sizeof heat, 1, file); }
