import { withoutMargin } from "../../source_text.ts";

/**
 * One thread's bins, for ranges that are too large to copy. The thread appends each update to the
 * bin for its part of the range. Later one thread applies that bin of every thread, which needs no
 * atomics and stays within the cache. This is known as propagation blocking.
 *
 * A bin is a list of blocks from one arena, so it does not matter how uneven the bins are.
 */
export const BINS: string = withoutMargin(`
  /* The records follow it, from TI_BLOCK_HEAD on. */
  typedef struct ti_block { struct ti_block *later; } ti_block;
  #define TI_BLOCK_HEAD 16

  typedef struct { ti_block *first, *last; } ti_block_list;

  typedef struct {
    ti_storage memory;
    const ti_record_type *types;
    int count;
    ti_bin *bins;
    ti_block_list *lists;
    char *arena, *unused;
    /* Each bin has the right to a first block. All further ones come out of this budget. */
    size_t budget, spent;
  } ti_bins;

  static int ti_reserve_bins(ti_bins *bins, const ti_loop *loop, size_t budget) {
    const size_t count = (size_t)loop->record_type_count * TI_BINS;
    const size_t heads = count * (sizeof(ti_bin) + sizeof(ti_block_list));
    if (!ti_reserve(&bins->memory, heads + (count + budget) * TI_BLOCK_BYTES)) return 0;
    bins->types = loop->record_types;
    bins->count = (int)count;
    bins->bins = (ti_bin *)(void *)bins->memory.start;
    bins->lists = (ti_block_list *)(void *)(bins->bins + count);
    bins->arena = bins->memory.start + heads;
    bins->budget = budget;
    return 1;
  }

  static void ti_empty_bins(ti_bins *bins) {
    memset(bins->memory.start, 0, (size_t)(bins->arena - bins->memory.start));
    bins->unused = bins->arena;
    bins->spent = 0;
  }

  /* Chunks are sized to fit in the last quarter of the budget, with room to spare. */
  static int ti_are_nearly_full(const ti_bins *bins) { return bins->spent > bins->budget / 4 * 3; }

  static char *ti_records_in(ti_block *block) { return (char *)block + TI_BLOCK_HEAD; }

  static int ti_block_capacity(const ti_record_type *type) {
    return (TI_BLOCK_BYTES - TI_BLOCK_HEAD) / type->bytes;
  }

  static int ti_records_held(const ti_bins *bins, int bin, ti_block *block) {
    const ti_record_type *type = &bins->types[bin / TI_BINS];
    return block->later ? ti_block_capacity(type) : (int)(bins->bins[bin].next - ti_records_in(block)) / type->bytes;
  }

  /* Gives a bin an empty block. If none is left, it empties its last one with true atomics. */
  static void ti_extend_bin(ti_bins *bins, ti_bin *bin, void *const *privates) {
    const ti_record_type *type = &bins->types[(bin - bins->bins) / TI_BINS];
    ti_block_list *list = &bins->lists[bin - bins->bins];
    if (list->last && bins->spent == bins->budget) {
      type->apply(privates, ti_records_in(list->last), ti_block_capacity(type), 1);
    } else {
      ti_block *block = (ti_block *)(void *)bins->unused;
      bins->unused += TI_BLOCK_BYTES;
      block->later = NULL;
      if (list->last) list->last->later = block, bins->spent++;
      else list->first = block;
      list->last = block;
    }
    bin->next = ti_records_in(list->last);
    bin->end = bin->next + ti_block_capacity(type) * type->bytes;
  }

  static int ti_has_records(const ti_bins *bins, int bin) {
    for (int k = bin; k < bins->count; k += TI_BINS) {
      if (bins->lists[k].first) return 1;
    }
    return 0;
  }

  /* Estimates how many elements the updates of a short time range over. If two records near the
     start of a bin fall in one line with a chance of p, they come from about 1 / p lines. */
  static double ti_elements_in_use(const ti_bins *bins) {
    enum { SAMPLE = 256, COUNTERS = 8192, IN_LINE = 16 };
    const int bytes = bins->types[0].bytes;
    double used = 0, pairs = 0, matches = 0;
    for (int bin = 0; bin < TI_BINS; bin++) {
      ti_block *const block = bins->lists[bin].first;
      if (!block) continue;
      const int count = ti_records_held(bins, bin, block), sample = count < SAMPLE ? count : SAMPLE;
      uint8_t seen[COUNTERS] = {0};
      for (int k = 0; k < sample; k++) {
        const uint32_t first = *(const ti_u32 *)(const void *)(ti_records_in(block) + k * bytes);
        matches += seen[first / IN_LINE % COUNTERS]++;
      }
      used++;
      pairs += sample * (sample - 1) / 2;
    }
    return matches > 0 ? IN_LINE * used * pairs / matches : HUGE_VAL;
  }

  /* Applies one bin's records of every type. No other thread may be updating their cells. */
  static void ti_apply_bin(const ti_bins *bins, int bin, void *const *privates) {
    for (int k = bin; k < bins->count; k += TI_BINS) {
      for (ti_block *block = bins->lists[k].first; block; block = block->later) {
        bins->types[k / TI_BINS].apply(privates, ti_records_in(block), ti_records_held(bins, k, block), 0);
      }
    }
  }
`);
