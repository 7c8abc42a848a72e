/* One array for each axis, and the sum over other bodies in vector lanes. Under -ffast-math the
   reciprocal square root is the processor's estimate and one Newton step. */

#include <math.h>

#include "serve.h"

static _Alignas(64) float x[N], y[N], z[N], mass[N];
static float velocity[N][3];

static void load(void) {
  static float position[N][3];
  READ_INPUT(position);
  READ_INPUT(velocity);
  READ_INPUT(mass);
  for (int i = 0; i < N; i++) x[i] = position[i][0], y[i] = position[i][1], z[i] = position[i][2];
}

static void step(void) {
#pragma omp parallel
  {
#pragma omp for schedule(dynamic, 64)
    for (int i = 0; i < N; i++) {
      float ax = 0, ay = 0, az = 0;
      for (int j = 0; j < N; j++) {
        const float dx = x[j] - x[i], dy = y[j] - y[i], dz = z[j] - z[i];
        const float squared = SOFTENING + dx * dx + dy * dy + dz * dz;
        const float strength = mass[j] * (1 / sqrtf(squared * squared * squared));
        ax += dx * strength, ay += dy * strength, az += dz * strength;
      }
      velocity[i][0] += DT * ax, velocity[i][1] += DT * ay, velocity[i][2] += DT * az;
    }
#pragma omp for nowait
    for (int i = 0; i < N; i++) {
      x[i] += DT * velocity[i][0], y[i] += DT * velocity[i][1], z[i] += DT * velocity[i][2];
    }
  }
}

static void save(FILE *file) { fwrite(velocity, sizeof velocity, 1, file); }
