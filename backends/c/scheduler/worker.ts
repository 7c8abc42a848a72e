import { withoutMargin } from "../../source_text.ts";

/** Runs a loop on one thread, which is all that a build with no threads needs. */
export const WORKER: string = withoutMargin(`
  /* Accumulators restart with each chunk, as a long sum in single precision stops growing. */
  #define TI_MAX_CHUNK (1 << 16)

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
