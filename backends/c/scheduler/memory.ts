import { withoutMargin } from "../../source_text.ts";

/** Memory that a thread keeps from one launch to the next, as fresh pages are slow to touch. */
export const MEMORY: string = withoutMargin(`
  #include <stdlib.h>
  #ifdef __linux__
  #include <sys/mman.h>
  #endif

  /* Processors fetch lines of the cache in pairs, so what two threads write lies this far apart. */
  #define TI_LINE 128
  #define TI_OWN_LINE __attribute__((aligned(TI_LINE)))

  typedef struct {
    void *allocation;
    char *start; /* Aligned to TI_LINE. */
    size_t capacity;
  } ti_storage;

  /* Fewer, larger pages make memory quicker to touch for the first time, and to stream. */
  static void ti_advise_large_pages(char *start, size_t length) {
  #ifdef MADV_HUGEPAGE
    const size_t page = (size_t)2 << 20, skipped = -(uintptr_t)start % page;
    if (length >= skipped + page) madvise(start + skipped, (length - skipped) / page * page, MADV_HUGEPAGE);
  #endif
  }

  /* Gives 0 if there is no memory. Memory that has to grow is all zeros again. */
  static int ti_reserve(ti_storage *memory, size_t bytes) {
    if (memory->capacity >= bytes) return 1;
    free(memory->allocation);
    memory->allocation = calloc(bytes + 2 * TI_LINE, 1);
    memory->capacity = memory->allocation ? bytes : 0;
    if (!memory->allocation) return 0;
    memory->start = (char *)memory->allocation + -(uintptr_t)memory->allocation % TI_LINE;
    ti_advise_large_pages(memory->start, bytes);
    return 1;
  }
`);
