import { withoutMargin } from "../../source_text.ts";

/**
 * The cost model by which every scheduler chooses how many threads run a loop, and how they share
 * the ranges that it scatters into. Costs are in the instructions of `ti_loop.cost`.
 */
export const PLAN: string = withoutMargin(`
  /* A thread must get this much work to pay for handing it over and waiting for it. */
  #define TI_WORK_PER_THREAD 24000.0
  /* For this many loops after a large one, less work is enough. The data lies in the caches of
     several cores, and one thread would have to fetch it all. */
  #define TI_SPREAD_LOOPS 3
  #define TI_WORK_PER_SPREAD_THREAD 4000.0
  #define TI_WORK_PER_CHUNK 48000.0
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

  #define TI_CHUNKS_PER_THREAD 16
  /* Accumulators restart with each chunk, as a long sum in single precision stops growing. */
  #define TI_MAX_CHUNK (1 << 16)

  /* With TI_BY_BINS, the ranges that are not binnable get copies. */
  typedef enum { TI_BY_ATOMICS, TI_BY_COPIES, TI_BY_BINS } ti_method;

  /* Where the updates of a loop's binnable ranges fall, as fractions of those ranges. */
  typedef struct {
    double working_set; /* Of updates close in time: 1 for random cells, and near 0 for cells in order. */
    double bins_used;
  } ti_locality;
  static const ti_locality TI_RANDOM = {1, 1};

  typedef struct {
    int threads;
    ti_method method;
    ti_locality *locality; /* If it is set, the bins are to measure it. */
  } ti_plan;

  /* What is known of a loop with binnable ranges. */
  typedef struct {
    void (*run)(const ti_worker *worker, int32_t begin, int32_t end);
    unsigned launches;
    ti_locality locality;
  } ti_scatter;
  /* Locality is measured again after this many launches. */
  #define TI_MEASURING_PERIOD 64
  #define TI_KNOWN_SCATTERS 16

  /* What a scheduler keeps from one loop to the next. It starts as zeros. */
  typedef struct {
    int spread_loops;
    unsigned scatter_count;
    ti_scatter scatters[TI_KNOWN_SCATTERS];
  } ti_history;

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

  /* The threads that can each be given enough of the work. */
  static int ti_useful_threads(const ti_loop *loop, double work, int available, double least_work) {
    const int grains = (loop->count - 1) / loop->grain + 1;
    const int most = grains < available ? grains : available;
    const double busy = work / least_work;
    return loop->is_open_ended || busy >= most ? most : busy >= 1 ? (int)busy : 1;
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

  /* Tries each method on each number of threads. One thread needs none, so it may be quickest. */
  static ti_plan ti_quickest_plan(const ti_loop *loop, int available, double least_work, ti_locality locality) {
    ti_plan best = {1, TI_BY_ATOMICS, NULL};
    if (loop->private_count == 0) {
      const int threads = ti_useful_threads(loop, loop->count * loop->cost, available, least_work);
      if (loop->cost + TI_ATOMIC_COST * loop->atomics < loop->cost * threads) best.threads = threads;
      return best;
    }
    const ti_costs costs = ti_costs_of(loop, locality);
    double least = costs.work + costs.lines + costs.misses;
    const int most = ti_useful_threads(loop, least, available, least_work);
    for (int method = TI_BY_ATOMICS; method <= TI_BY_BINS; method++) {
      for (int threads = 2; threads <= most; threads++) {
        const double time = ti_time_of(loop, &costs, (ti_method)method, threads);
        if (time >= least) continue;
        least = time;
        best.threads = threads;
        best.method = (ti_method)method;
      }
    }
    return best;
  }

  /* A loop that is not known takes the place of the one that was first seen longest ago. */
  static ti_scatter *ti_recall(ti_history *history, const ti_loop *loop) {
    for (int k = 0; k < TI_KNOWN_SCATTERS; k++) {
      if (history->scatters[k].run == loop->run) return &history->scatters[k];
    }
    ti_scatter *const scatter = &history->scatters[history->scatter_count++ % TI_KNOWN_SCATTERS];
    scatter->run = loop->run;
    scatter->launches = 0;
    return scatter;
  }

  /* Until its bins show otherwise, a scatter is taken to be random. */
  static ti_plan ti_plan_for(const ti_loop *loop, int available, ti_history *history) {
    ti_scatter *const scatter = loop->record_type_count > 0 ? ti_recall(history, loop) : NULL;
    const int measures = scatter && scatter->launches++ % TI_MEASURING_PERIOD == 0;
    if (measures) scatter->locality = TI_RANDOM;
    const ti_locality locality = scatter ? scatter->locality : TI_RANDOM;
    ti_plan plan = ti_quickest_plan(loop, available, TI_WORK_PER_THREAD, locality);
    if (plan.threads > 1) {
      history->spread_loops = TI_SPREAD_LOOPS;
    } else if (history->spread_loops > 0) {
      history->spread_loops--;
      plan = ti_quickest_plan(loop, available, TI_WORK_PER_SPREAD_THREAD, locality);
    }
    if (measures) plan.locality = &scatter->locality;
    return plan;
  }

  /* Small enough to even out the threads' loads, and large enough to pay for being handed out. */
  static int32_t ti_chunk_size(const ti_loop *loop, int threads) {
    const double share = (double)loop->count / threads;
    const double affordable = share * loop->cost / TI_WORK_PER_CHUNK;
    const int is_long = loop->is_open_ended || affordable >= TI_CHUNKS_PER_THREAD;
    const double size = ceil(share / (is_long ? TI_CHUNKS_PER_THREAD : affordable >= 1 ? (int)affordable : 1));
    if (size >= TI_MAX_CHUNK) return TI_MAX_CHUNK;
    return ((int32_t)size + loop->grain - 1) / loop->grain * loop->grain;
  }

  static char *ti_private_home(const ti_private *range, const ti_slot *slots) {
    return (char *)slots[range->slot].pointer + range->start * range->element_size;
  }

  /* Sets up a worker that updates the buffers themselves. */
  static void ti_start_worker(ti_worker *worker, const ti_loop *loop, const ti_slot *slots) {
    worker->slots = slots;
    worker->shared = worker->contended = 0;
    worker->bins = NULL;
    for (int k = 0; k < loop->private_count; k++) {
      worker->privates[k] = ti_private_home(&loop->privates[k], slots);
    }
  }

  static void ti_run_alone(const ti_loop *loop, const ti_slot *slots) {
    ti_worker worker;
    ti_start_worker(&worker, loop, slots);
    for (int32_t begin = 0, end; begin < loop->count; begin = end) {
      end = loop->count - begin > TI_MAX_CHUNK ? begin + TI_MAX_CHUNK : loop->count;
      loop->run(&worker, begin, end);
    }
  }
`);
