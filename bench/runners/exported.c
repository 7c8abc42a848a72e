/* Runs a workload's exported C. The harness defines INPUTS, RESULT and RESULT_BYTES. */

#include "recording.h"
#include "serve.h"

static void lacks(const char *field) {
  fprintf(stderr, "error: the export has no field named %s\n", field);
  exit(1);
}

static void load(void) {
  static const char *const names[] = {INPUTS NULL};
  for (const char *const *name = names; *name; name++) {
    const size_t bytes = input_bytes(*name);
    void *data = malloc(bytes);
    read_input(*name, data, bytes);
    if (!Ti_write_field(&Ti_ctx, *name, data)) lacks(*name);
    free(data);
  }
}

static void step(void) { Tg_step(&Ti_ctx); }

static void save(FILE *file) {
  void *data = malloc(RESULT_BYTES);
  if (!Ti_read_field(&Ti_ctx, RESULT, data)) lacks(RESULT);
  fwrite(data, 1, RESULT_BYTES, file);
  free(data);
}
