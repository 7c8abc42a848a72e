/* Pixels run in vector lanes under a mask, several vectors at once to hide the multiplier's latency. */

#include <math.h>

#include "serve.h"

#if defined(__AVX512F__)
#define LANES 16
#elif defined(__AVX__)
#include <immintrin.h>
#define LANES 8
#else
#define LANES 4
#endif
#define VECTORS 4
#define RUN (LANES * VECTORS)

typedef float Floats __attribute__((vector_size(4 * LANES)));
typedef int Ints __attribute__((vector_size(4 * LANES)));

/* Padded, so that a column is whole runs. */
static _Alignas(64) float brightness[WIDTH][(HEIGHT + RUN - 1) / RUN * RUN];

static void load(void) {}

static inline int any(Ints mask) {
#if LANES == 8
  return _mm256_movemask_ps((__m256)mask);
#else
  int found = 0;
  for (int lane = 0; lane < LANES; lane++) found |= mask[lane];
  return found;
#endif
}

static inline void paint_run(int i, int first) {
  Floats x[VECTORS], y[VECTORS], ramp;
  Ints steps[VECTORS], alive[VECTORS];
  for (int lane = 0; lane < LANES; lane++) ramp[lane] = lane - HEIGHT / 2.0f;
  for (int k = 0; k < VECTORS; k++) {
    x[k] = (Floats){0} + (i - WIDTH / 2.0f) * (2.2f / HEIGHT);
    y[k] = (ramp + (float)(first + k * LANES)) * (2.2f / HEIGHT);
    steps[k] = (Ints){0};
    alive[k] = ~steps[k];
  }
  for (int round = 0; round < LIMIT; round++) {
    Ints some = {0};
    for (int k = 0; k < VECTORS; k++) {
      const Floats yy = y[k] * y[k];
      alive[k] &= x[k] * x[k] + yy < 4;
      steps[k] -= alive[k];
      some |= alive[k];
      y[k] = (x[k] + x[k]) * y[k] + CY;
      x[k] = x[k] * x[k] + (CX - yy);
    }
    if (!any(some)) break;
  }
  int counts[RUN];
  memcpy(counts, steps, sizeof counts);
#pragma omp simd
  for (int k = 0; k < RUN; k++) brightness[i][first + k] = sqrtf(counts[k] * (1.0f / LIMIT));
}

static void step(void) {
#pragma omp parallel for schedule(dynamic, 8)
  for (int i = 0; i < WIDTH; i++) {
    for (int first = 0; first < HEIGHT; first += RUN) paint_run(i, first);
  }
}

static void save(FILE *file) {
  for (int i = 0; i < WIDTH; i++) fwrite(brightness[i], sizeof(float), HEIGHT, file);
}
