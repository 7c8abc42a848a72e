import { withoutMargin } from "../../backends/source_text.ts";

/**
 * The scheduler of exported code, which is one thread unless it is built with OpenMP. Like the
 * thread pool's, each thread starts on a share of its own and then helps the others.
 */
export const OPENMP_SCHEDULER: string = withoutMargin(`
  #if defined(_OPENMP) && defined(__GNUC__)
  #include <omp.h>

  #define TI_MAX_THREADS 256

  /* The chunks of one thread's share that nobody has taken, on a cache line of their own. */
  typedef struct { int64_t next, end; char padding[112]; } ti_share;

  static void ti_schedule(ti_scheduler *self, const ti_loop *loop, const ti_slot *slots) {
    const int cores = omp_in_parallel() ? 1 : omp_get_max_threads();
    const int wanted = ti_threads_for(loop, cores < TI_MAX_THREADS ? cores : TI_MAX_THREADS);
    if (wanted == 1) {
      ti_run_alone(loop, slots);
      return;
    }
    const size_t bytes = ti_copy_bytes(loop, wanted);
    char *const copies = bytes ? (char *)malloc(bytes * (size_t)(wanted - 1)) : NULL;
    const int64_t size = ti_chunk_size(loop, wanted), chunks = (loop->count + size - 1) / size;
    ti_share shares[TI_MAX_THREADS];
    for (int k = 0; k < wanted; k++) {
      shares[k].next = chunks * k / wanted;
      shares[k].end = chunks * (k + 1) / wanted;
    }
  #pragma omp parallel num_threads(wanted)
    {
      const int me = omp_get_thread_num(), team = omp_get_num_threads();
      ti_worker worker;
      worker.slots = slots;
      worker.shared = 1;
      worker.contended = !copies;
      ti_aim_worker(&worker, loop, copies && me > 0 ? copies + bytes * (size_t)(me - 1) : NULL);
      for (int k = 0; k < wanted; k++) {
        ti_share *share = &shares[(me + k) % wanted];
        for (int64_t chunk; (chunk = __atomic_fetch_add(&share->next, 1, __ATOMIC_RELAXED)) < share->end;) {
          const int64_t begin = chunk * size, end = begin + size;
          loop->run(&worker, (int32_t)begin, end < loop->count ? (int32_t)end : loop->count);
        }
      }
      if (copies) {
  #pragma omp barrier
        for (int k = 1; k < team; k++) ti_merge_part(loop, slots, copies + bytes * (size_t)(k - 1), me, team);
      }
    }
    free(copies);
  }
  #else
  static void ti_schedule(ti_scheduler *self, const ti_loop *loop, const ti_slot *slots) {
    ti_run_alone(loop, slots);
  }
  #endif
`);
