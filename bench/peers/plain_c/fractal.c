#include <math.h>

#include "serve.h"

static float brightness[WIDTH][HEIGHT];

static void load(void) {}

static void step(void) {
#pragma omp parallel for schedule(dynamic, 4)
  for (int i = 0; i < WIDTH; i++) {
    for (int j = 0; j < HEIGHT; j++) {
      float x = (i - WIDTH / 2.0f) * (2.2f / HEIGHT);
      float y = (j - HEIGHT / 2.0f) * (2.2f / HEIGHT);
      int steps = 0;
      for (; x * x + y * y < 4 && steps < LIMIT; steps++) {
        const float next_x = x * x - y * y + CX;
        y = 2 * x * y + CY;
        x = next_x;
      }
      brightness[i][j] = sqrtf((float)steps / LIMIT);
    }
  }
}

static void save(FILE *file) { fwrite(brightness, sizeof brightness, 1, file); }
