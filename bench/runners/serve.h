/* The conversation of serve.ts, for a C file that defines load, step and save. The harness defines
   the workload's parameters as macros, in capitals. */

#include <omp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void load(void);
static void step(void);
static void save(FILE *file);

static const char *job_folder;

static void fail(const char *subject) {
  perror(subject);
  exit(1);
}

static FILE *open_input(const char *name) {
  char path[4096];
  snprintf(path, sizeof path, "%s/inputs/%s", job_folder, name);
  FILE *file = fopen(path, "rb");
  if (!file) fail(path);
  return file;
}

static inline size_t input_bytes(const char *name) {
  FILE *file = open_input(name);
  fseek(file, 0, SEEK_END);
  const size_t bytes = ftell(file);
  fclose(file);
  return bytes;
}

static inline void read_input(const char *name, void *into, size_t bytes) {
  FILE *file = open_input(name);
  if (fread(into, 1, bytes, file) != bytes) fail(name);
  fclose(file);
}

/* Fills an array from the input of the same name. */
#define READ_INPUT(array) read_input(#array, array, sizeof array)

int main(int count, char **arguments) {
  if (count != 2) return 2;
  job_folder = arguments[1];
  for (char line[4096]; fgets(line, sizeof line, stdin);) {
    line[strcspn(line, "\n")] = 0;
    const double began = omp_get_wtime();
    if (strcmp(line, "load") == 0) {
      load();
    } else if (strncmp(line, "run ", 4) == 0) {
      /* Through a volatile pointer, so that no step is merged with the next. */
      void (*volatile take_step)(void) = step;
      for (long left = atol(line + 4); left > 0; left--) take_step();
    } else if (strncmp(line, "save ", 5) == 0) {
      FILE *file = fopen(line + 5, "wb");
      if (!file) fail(line + 5);
      save(file);
      if (fclose(file) != 0) fail(line + 5);
    } else {
      fprintf(stderr, "There is no command %s.\n", line);
      return 2;
    }
    printf("@ %.9f\n", omp_get_wtime() - began);
    fflush(stdout);
  }
  return 0;
}
