#include "serve.h"

#define DX (1.0f / CELLS)
#define MASS (DX * DX / 4)

typedef struct { float x, y, mass; } Node;

/* Along one axis: the lowest node around a point, the point from there, and the three weights. */
typedef struct { int corner; float f, weight[3]; } Spline;

static float position[PARTICLES][2], velocity[PARTICLES][2], affine[PARTICLES][4];
static float compression[PARTICLES];
static Node grid[CELLS][CELLS];

static void load(void) {
  READ_INPUT(position);
  READ_INPUT(velocity);
  READ_INPUT(affine);
  READ_INPUT(compression);
}

static inline Spline spline_at(float place) {
  const int corner = (int)(place * CELLS - 0.5f);
  const float f = place * CELLS - corner, a = f - 1.5f, b = f - 1, c = f - 0.5f;
  return (Spline){corner, f, {0.5f * a * a, 0.75f - b * b, 0.5f * c * c}};
}

static void scatter(int p) {
  const Spline u = spline_at(position[p][0]), v = spline_at(position[p][1]);
  const float push = 4 * DT * CELLS * CELLS * STIFFNESS * (1 - compression[p]);
  const float xx = affine[p][0] + push, xy = affine[p][1];
  const float yx = affine[p][2], yy = affine[p][3] + push;
  const float vx = velocity[p][0], vy = velocity[p][1];
  for (int i = 0; i < 3; i++) {
    for (int j = 0; j < 3; j++) {
      const float share = MASS * u.weight[i] * v.weight[j];
      const float ox = (i - u.f) * DX, oy = (j - v.f) * DX;
      Node *node = &grid[u.corner + i][v.corner + j];
#pragma omp atomic
      node->x += share * (vx + xx * ox + xy * oy);
#pragma omp atomic
      node->y += share * (vy + yx * ox + yy * oy);
#pragma omp atomic
      node->mass += share;
    }
  }
}

static inline float stopped_at_walls(float speed, int index) {
  return (index < WALL && speed < 0) || (index > CELLS - WALL && speed > 0) ? 0 : speed;
}

static void gather(int p) {
  const Spline u = spline_at(position[p][0]), v = spline_at(position[p][1]);
  float vx = 0, vy = 0, xx = 0, xy = 0, yx = 0, yy = 0;
  for (int i = 0; i < 3; i++) {
    for (int j = 0; j < 3; j++) {
      const Node node = grid[u.corner + i][v.corner + j];
      const float weight = u.weight[i] * v.weight[j], x = node.x * weight, y = node.y * weight;
      const float ox = (i - u.f) * (4 * CELLS), oy = (j - v.f) * (4 * CELLS);
      vx += x, vy += y;
      xx += x * ox, xy += x * oy, yx += y * ox, yy += y * oy;
    }
  }
  velocity[p][0] = vx, velocity[p][1] = vy;
  affine[p][0] = xx, affine[p][1] = xy, affine[p][2] = yx, affine[p][3] = yy;
  position[p][0] += DT * vx, position[p][1] += DT * vy;
  compression[p] *= 1 + DT * (xx + yy);
}

static void step(void) {
#pragma omp parallel
  {
#pragma omp for
    for (int i = 0; i < CELLS; i++) memset(grid[i], 0, sizeof grid[i]);
#pragma omp for
    for (int p = 0; p < PARTICLES; p++) scatter(p);
#pragma omp for
    for (int i = 0; i < CELLS; i++) {
      for (int j = 0; j < CELLS; j++) {
        Node *node = &grid[i][j];
        if (node->mass == 0) continue;
        node->x = stopped_at_walls(node->x / node->mass, i);
        node->y = stopped_at_walls(node->y / node->mass - DT * GRAVITY, j);
      }
    }
#pragma omp for nowait
    for (int p = 0; p < PARTICLES; p++) gather(p);
  }
}

static void save(FILE *file) { fwrite(velocity, sizeof velocity, 1, file); }
