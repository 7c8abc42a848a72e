import { withoutMargin } from "../../source_text.ts";

/** Chooses for each launch how many threads run a loop, by which method, and in what chunks. */
export const PLAN: string = withoutMargin(`
  /* A thread must get this much work to pay for handing it over and waiting for it. */
  #define TI_WORK_PER_THREAD 24000.0
  /* For this many loops after a large one, less work is enough. The data lies in the caches of
     several cores, and one thread would have to fetch it all. */
  #define TI_SPREAD_LOOPS 3
  #define TI_WORK_PER_SPREAD_THREAD 4000.0
  #define TI_WORK_PER_CHUNK 48000.0
  #define TI_CHUNKS_PER_THREAD 16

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

  /* The threads that can each be given enough of the work. */
  static int ti_useful_threads(const ti_loop *loop, double work, int available, double least_work) {
    const int grains = (loop->count - 1) / loop->grain + 1;
    const int most = grains < available ? grains : available;
    const double busy = work / least_work;
    return loop->is_open_ended || busy >= most ? most : busy >= 1 ? (int)busy : 1;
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
`);
