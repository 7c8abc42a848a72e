import { withoutMargin } from "../../source_text.ts";

/**
 * The cost of each method by which threads can share the ranges that a loop scatters into. Costs are
 * in the instructions of `ti_loop.cost`, and only speed depends on them.
 */
export const COSTS: string = withoutMargin(`
  #define TI_ATOMIC_COST 20.0
  /* Updating a scattered line, and fetching one for the first time. */
  #define TI_LINE_COST 12.0
  #define TI_FIRST_TOUCH_COST 30.0
  /* A core's own cache and its share of the common one, and what a miss of each adds. */
  #define TI_OWN_CACHE_BYTES 1e6
  #define TI_OWN_MISS_COST 25.0
  #define TI_CACHE_BYTES 4e6
  #define TI_MISS_COST 80.0
  /* Clearing and merging a byte of a copy, which takes longer once the copies leave the cache. */
  #define TI_CACHED_COPY_BYTES 16e6
  #define TI_CACHED_BYTE_COST 0.25
  #define TI_BYTE_COST 1.0
  /* About this many threads use up the bandwidth of memory. */
  #define TI_STREAMING_THREADS 8.0
  /* Writing a byte of a record and reading it back, and the share of misses that binning leaves. */
  #define TI_RECORD_BYTE_COST 3.0
  #define TI_BINNED_MISSES 0.15

  /* The limit for the copies and bins of all threads, and the room for records among those. */
  #define TI_MAX_BYTES ((size_t)256 << 20)
  #define TI_MAX_RECORD_BYTES ((size_t)64 << 20)
  /* Copies are cleared and merged in tiles, and bins grow by blocks. The odd line in a block keeps
     the bins in different sets of the cache. */
  #define TI_TILE_BYTES 512
  #define TI_BLOCK_BYTES (8192 + 64)

  /* With TI_BY_BINS, the ranges that are not binnable get copies. */
  typedef enum { TI_BY_ATOMICS, TI_BY_COPIES, TI_BY_BINS } ti_method;

  /* Where the updates of a loop's binnable ranges fall, as fractions of those ranges. */
  typedef struct {
    double working_set; /* Of updates close in time: 1 for random cells, and near 0 for cells in order. */
    double bins_used;
  } ti_locality;
  static const ti_locality TI_RANDOM = {1, 1};

  static int ti_is_copied(const ti_private *range, ti_method method) {
    return method == TI_BY_COPIES || (method == TI_BY_BINS && !range->is_binnable);
  }

  static size_t ti_tiles_in(const ti_private *range) {
    return (range->length * range->element_size + TI_TILE_BYTES - 1) / TI_TILE_BYTES;
  }

  /* The size of one thread's copies. */
  static size_t ti_copy_bytes(const ti_loop *loop, ti_method method) {
    size_t tiles = 0;
    for (int k = 0; k < loop->private_count; k++) {
      if (ti_is_copied(&loop->privates[k], method)) tiles += ti_tiles_in(&loop->privates[k]);
    }
    return tiles * TI_TILE_BYTES;
  }

  /* For one iteration, roughly: the bytes of its records, and the lines that they update. */
  typedef struct { double bytes, lines; } ti_traffic;

  static ti_traffic ti_traffic_of(const ti_loop *loop) {
    ti_traffic sum = {0, 0};
    double updates = 0;
    for (int k = 0; k < loop->record_type_count; k++) updates += loop->record_types[k].updates;
    for (int k = 0; k < loop->record_type_count; k++) {
      sum.bytes += loop->binnable_updates / updates * loop->record_types[k].bytes;
      sum.lines += loop->binnable_updates / updates * loop->record_types[k].lines;
    }
    return sum;
  }

  /* The time to clear and merge copies of this size. Thread 0 has none, but all threads merge.
     The part of a copy that is not touched is only read. */
  static double ti_copying_time(double bytes, double touched, int threads) {
    const double all = bytes * (threads - 1), streamed = all / TI_STREAMING_THREADS;
    if (all <= TI_CACHED_COPY_BYTES) return TI_CACHED_BYTE_COST * bytes;
    return (TI_CACHED_BYTE_COST + touched * (TI_BYTE_COST - TI_CACHED_BYTE_COST)) * (streamed > bytes ? streamed : bytes);
  }

  static double ti_miss_rate(double bytes, double cache) { return bytes > cache ? 1 - cache / bytes : 0; }

  /* The parts of the time of a loop with private ranges, as if one thread did them all. */
  typedef struct {
    double work, atomics; /* Of the iterations, and of the atomics that every method has. */
    double updates;       /* Of true atomics on the private ranges. */
    double lines, misses; /* Of updating the binnable ranges, and what their misses add. */
    double records;
    double all_bytes, unbinned_bytes;
    double bins_used;
  } ti_costs;

  static ti_costs ti_costs_of(const ti_loop *loop, ti_locality locality) {
    const ti_traffic traffic = ti_traffic_of(loop);
    const double count = loop->count, lines = count * traffic.lines;
    ti_costs costs;
    costs.work = count * loop->cost;
    costs.atomics = TI_ATOMIC_COST * count * loop->atomics;
    costs.updates = TI_ATOMIC_COST * count * (loop->updates + loop->binnable_updates);
    costs.records = TI_RECORD_BYTE_COST * count * traffic.bytes;
    costs.all_bytes = (double)ti_copy_bytes(loop, TI_BY_COPIES);
    costs.unbinned_bytes = (double)ti_copy_bytes(loop, TI_BY_BINS);
    costs.bins_used = locality.bins_used;
    const double binnable_bytes = costs.all_bytes - costs.unbinned_bytes;
    const double reached = locality.bins_used * binnable_bytes / 64, hot = locality.working_set * binnable_bytes;
    costs.lines = TI_LINE_COST * lines + TI_FIRST_TOUCH_COST * (lines < reached ? lines : reached);
    costs.misses = lines * (TI_OWN_MISS_COST * ti_miss_rate(hot, TI_OWN_CACHE_BYTES) +
                            TI_MISS_COST * ti_miss_rate(hot, TI_CACHE_BYTES));
    return costs;
  }

  /* The time of a method on several threads, which is infinite if it needs too much memory. */
  static double ti_time_of(const ti_loop *loop, const ti_costs *c, ti_method method, int threads) {
    const double direct = c->work + c->atomics + c->lines + c->misses;
    if (method == TI_BY_ATOMICS) return (direct + c->updates) / threads;
    if (method == TI_BY_COPIES) {
      if (c->all_bytes * (threads - 1) > TI_MAX_BYTES) return HUGE_VAL;
      return direct / threads + ti_copying_time(c->all_bytes, c->bins_used, threads);
    }
    const double first_blocks = (double)loop->record_type_count * TI_BINS * TI_BLOCK_BYTES;
    const double bytes = c->unbinned_bytes * (threads - 1) + first_blocks * threads + TI_MAX_RECORD_BYTES;
    if (c->records == 0 || bytes > TI_MAX_BYTES) return HUGE_VAL;
    /* A bin is applied by one thread, and often not at the same time as its neighbour. */
    const double at_once = ceil(c->bins_used * TI_BINS / 2);
    const double applying = (c->lines + TI_BINNED_MISSES * c->misses) / (at_once < threads ? at_once : threads);
    return (c->work + c->atomics + c->records) / threads + applying + ti_copying_time(c->unbinned_bytes, 1, threads);
  }
`);
