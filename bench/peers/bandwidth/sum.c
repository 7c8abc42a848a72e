/* The traffic of a sum, with the cheapest arithmetic: read one array, as four streams a thread so
   that more loads are under way at once. */

#include "serve.h"

#define PART (N / 4)

static _Alignas(64) unsigned x[N];
static unsigned digest;

static void load(void) { READ_INPUT(x); }

static void step(void) {
#pragma omp parallel
  {
    unsigned own = 0;
#pragma omp for schedule(static) nowait
    for (int i = 0; i < PART; i++) own ^= x[i] ^ x[i + PART] ^ x[i + 2 * PART] ^ x[i + 3 * PART];
#pragma omp atomic
    digest ^= own;
  }
}

static void save(FILE *file) { fwrite(&digest, sizeof digest, 1, file); }
