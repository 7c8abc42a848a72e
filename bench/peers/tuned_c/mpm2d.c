/* Each thread scatters into a grid of its own, with no atomics, and one pass merges and clears
   them. A node is one vector of four floats. */

#include "serve.h"

#define DX (1.0f / CELLS)
#define MASS (DX * DX / 4)

typedef float Quad __attribute__((vector_size(16)));
typedef int Indices __attribute__((vector_size(16)));
typedef Quad Grid[CELLS][CELLS];

/* The lowest node around a point, the point from there, and the weights: x in lane 0, y in lane 1. */
typedef struct { Indices corner; Quad f, weight[3]; } Spline;

static float position[PARTICLES][2], velocity[PARTICLES][2], compression[PARTICLES];
static Quad affine[PARTICLES];
static Grid *deposits; /* For each thread: x and y momentum, and mass. */
static Grid flow;      /* Velocity as x, x, y, y, to match a matrix's rows. */

static void load(void) {
  READ_INPUT(position);
  READ_INPUT(velocity);
  READ_INPUT(affine);
  READ_INPUT(compression);
  if (!deposits) deposits = calloc(omp_get_max_threads(), sizeof(Grid));
}

static inline Spline spline_at(int p) {
  const Quad place = (Quad){position[p][0], position[p][1], position[p][0], position[p][1]} * CELLS;
  const Indices corner = __builtin_convertvector(place - 0.5f, Indices);
  const Quad f = place - __builtin_convertvector(corner, Quad), a = f - 1.5f, b = f - 1, c = f - 0.5f;
  return (Spline){corner, f, {0.5f * a * a, 0.75f - b * b, 0.5f * c * c}};
}

static inline void scatter(int p, Grid grid) {
  const Spline s = spline_at(p);
  const float push = 4 * DT * CELLS * CELLS * STIFFNESS * (1 - compression[p]);
  const Quad per_i = (Quad){affine[p][0] + push, affine[p][2], 0, 0} * (MASS * DX);
  const Quad per_j = (Quad){affine[p][1], affine[p][3] + push, 0, 0} * (MASS * DX);
  Quad row = (Quad){velocity[p][0], velocity[p][1], 1, 0} * MASS - per_i * s.f[0] - per_j * s.f[1];
  for (int i = 0; i < 3; i++, row += per_i) {
    Quad *nodes = &grid[s.corner[0] + i][s.corner[1]];
    Quad share = row;
    for (int j = 0; j < 3; j++, share += per_j) nodes[j] += share * s.weight[i][0] * s.weight[j][1];
  }
}

static inline float stopped_at_walls(float speed, int index) {
  return (index < WALL && speed < 0) || (index > CELLS - WALL && speed > 0) ? 0 : speed;
}

static inline void merge_row(int i, int threads) {
  Quad *sums = deposits[0][i];
  for (int t = 1; t < threads; t++) {
    for (int j = 0; j < CELLS; j++) sums[j] += deposits[t][i][j];
    memset(deposits[t][i], 0, sizeof deposits[t][i]);
  }
  for (int j = 0; j < CELLS; j++) {
    if (sums[j][2] == 0) continue;
    const Quad v = sums[j] / sums[j][2];
    const float x = stopped_at_walls(v[0], i), y = stopped_at_walls(v[1] - DT * GRAVITY, j);
    flow[i][j] = (Quad){x, x, y, y};
    sums[j] = (Quad){0};
  }
}

static inline void gather(int p) {
  const Spline s = spline_at(p);
  Quad v = {0}, moment = {0};
  for (int i = 0; i < 3; i++) {
    for (int j = 0; j < 3; j++) {
      const Quad share = flow[s.corner[0] + i][s.corner[1] + j] * s.weight[i][0] * s.weight[j][1];
      v += share;
      moment += share * (Quad){i, j, i, j};
    }
  }
  const Quad gradient = affine[p] = (moment - v * s.f) * (4 * CELLS);
  velocity[p][0] = v[0], velocity[p][1] = v[2];
  position[p][0] += DT * v[0], position[p][1] += DT * v[2];
  compression[p] *= 1 + DT * (gradient[0] + gradient[3]);
}

static void step(void) {
#pragma omp parallel
  {
    Grid *own = &deposits[omp_get_thread_num()];
    const int threads = omp_get_num_threads();
#pragma omp for schedule(static)
    for (int p = 0; p < PARTICLES; p++) scatter(p, *own);
#pragma omp for schedule(static, 8)
    for (int i = 0; i < CELLS; i++) merge_row(i, threads);
#pragma omp for schedule(static) nowait
    for (int p = 0; p < PARTICLES; p++) gather(p);
  }
}

static void save(FILE *file) { fwrite(velocity, sizeof velocity, 1, file); }
