import { withoutMargin } from "../source_text.ts";

export const MAX_PRIVATES = 64;

/** What generated kernels and the code that schedules their loops agree on. */
export const INTERFACE: string = withoutMargin(`
  #include <stddef.h>
  #include <stdint.h>
  #ifndef TI_DECLARED
  #include <math.h>
  #include <string.h>
  #endif

  /* The same bytes serve as several types, whatever the compiler assumes about aliasing. */
  #ifdef __GNUC__
  #define TI_MAY_ALIAS __attribute__((may_alias))
  #else
  #define TI_MAY_ALIAS
  #endif
  typedef int8_t TI_MAY_ALIAS ti_i8;    typedef uint8_t TI_MAY_ALIAS ti_u8;
  typedef int16_t TI_MAY_ALIAS ti_i16;  typedef uint16_t TI_MAY_ALIAS ti_u16;
  typedef int32_t TI_MAY_ALIAS ti_i32;  typedef uint32_t TI_MAY_ALIAS ti_u32;
  typedef int64_t TI_MAY_ALIAS ti_i64;  typedef uint64_t TI_MAY_ALIAS ti_u64;
  typedef float TI_MAY_ALIAS ti_f32;    typedef double TI_MAY_ALIAS ti_f64;

  /* Keeps a compiler from turning a block into vectors or conditional moves. */
  #ifdef __GNUC__
  #define TI_AS_WRITTEN __asm__ volatile("")
  #else
  #define TI_AS_WRITTEN (void)0
  #endif

  /* A kernel's slots hold its arguments, and then a pointer to each buffer that it uses. */
  typedef union {
    int32_t i32; uint32_t u32; float f32;
    int64_t i64; uint64_t u64; double f64;
    void *pointer;
  } ti_slot;

  /* A range of a buffer that a loop only updates with one operator, so that threads may each use a copy. */
  typedef struct {
    int slot;
    size_t start, length, element_size;
    void (*clear)(void *copy, size_t length);
    void (*merge)(void *into, const void *copy, size_t length);
  } ti_private;

  #define TI_MAX_PRIVATES ${MAX_PRIVATES}

  typedef struct {
    const ti_slot *slots;
    int shared;    /* Other threads run the loop too. */
    int contended; /* They have no copies, and update the buffers themselves. */
    void *privates[TI_MAX_PRIVATES];
  } ti_worker;

  typedef struct {
    /* begin is a multiple of grain, and so is end unless it is count. */
    void (*run)(const ti_worker *worker, int32_t begin, int32_t end);
    int32_t count, grain;
    /* In one iteration, roughly: instructions, updates of private ranges, and other atomics. */
    double cost, updates, atomics;
    int is_open_ended; /* It has inner loops of unknown length, so the cost may be far higher. */
    int private_count;
    const ti_private *privates;
  } ti_loop;

  typedef struct ti_scheduler {
    void (*run)(struct ti_scheduler *self, const ti_loop *loop, const ti_slot *slots);
  } ti_scheduler;
`);

/** How every scheduler decides on threads and copies, and sets up a worker. */
export const SCHEDULING: string = withoutMargin(`
  /* Waking another thread costs about as much as this many instructions. */
  #define TI_WORK_PER_THREAD 12000.0
  /* In instructions too: the cost of a true atomic, and of clearing and merging a byte of a copy. */
  #define TI_ATOMIC_COST 20.0
  #define TI_BYTE_COST 0.25

  #define TI_CHUNKS_PER_THREAD 16
  #define TI_MAX_CHUNK (1 << 16)
  #define TI_MAX_COPY_BYTES ((size_t)256 << 20)

  /* Small enough to even out the threads' loads, and large enough to pay for being handed out. */
  static int64_t ti_chunk_size(const ti_loop *loop, int threads) {
    double size = (double)loop->count / (threads * TI_CHUNKS_PER_THREAD);
    const double least = loop->is_open_ended ? 0 : TI_WORK_PER_THREAD / 2 / loop->cost;
    if (size < least) size = least;
    if (size > TI_MAX_CHUNK) size = TI_MAX_CHUNK;
    return ((int64_t)size + loop->grain) / loop->grain * loop->grain;
  }

  static size_t ti_private_bytes(const ti_private *range) {
    return (range->length * range->element_size + 63) / 64 * 64;
  }

  /* The bytes of one thread's copies, or 0 if true atomics are cheaper than clearing and merging. */
  static size_t ti_copy_bytes(const ti_loop *loop, int threads) {
    size_t bytes = 0;
    for (int k = 0; k < loop->private_count; k++) bytes += ti_private_bytes(&loop->privates[k]);
    const double atomics = TI_ATOMIC_COST * loop->updates * loop->count / threads;
    return TI_BYTE_COST * bytes > atomics || bytes * (size_t)(threads - 1) > TI_MAX_COPY_BYTES ? 0 : bytes;
  }

  static int ti_threads_for(const ti_loop *loop, int available) {
    const double work = loop->count * loop->cost;
    const double worthwhile = loop->is_open_ended ? available : work / TI_WORK_PER_THREAD;
    const int grains = (loop->count - 1) / loop->grain + 1;
    const int most = grains < available ? grains : available;
    const int threads = worthwhile >= most ? most : worthwhile >= 1 ? (int)worthwhile : 1;
    if (threads == 1) return 1;
    /* One thread needs no copies and no true atomics, so it can be quicker than several. */
    const size_t bytes = ti_copy_bytes(loop, threads);
    const double atomics = TI_ATOMIC_COST * loop->count * (loop->atomics + (bytes ? 0 : loop->updates));
    return (work + atomics) / threads + TI_BYTE_COST * bytes < work ? threads : 1;
  }

  static char *ti_private_home(const ti_private *range, const ti_slot *slots) {
    return (char *)slots[range->slot].pointer + range->start * range->element_size;
  }

  /* With no copies, the worker updates the buffers themselves. */
  static void ti_aim_worker(ti_worker *worker, const ti_loop *loop, char *copies) {
    for (int k = 0; k < loop->private_count; k++) {
      const ti_private *range = &loop->privates[k];
      worker->privates[k] = copies ? copies : ti_private_home(range, worker->slots);
      if (!copies) continue;
      range->clear(copies, range->length);
      copies += ti_private_bytes(range);
    }
  }

  /* Merges slice number part, out of parts, of one thread's copies into the buffers. */
  static void ti_merge_part(const ti_loop *loop, const ti_slot *slots, const char *copies,
                            int part, int parts) {
    for (int k = 0; k < loop->private_count; k++) {
      const ti_private *range = &loop->privates[k];
      const size_t from = range->length * (size_t)part / (size_t)parts;
      const size_t to = range->length * (size_t)(part + 1) / (size_t)parts;
      const size_t skip = from * range->element_size;
      range->merge(ti_private_home(range, slots) + skip, copies + skip, to - from);
      copies += ti_private_bytes(range);
    }
  }

  static void ti_run_alone(const ti_loop *loop, const ti_slot *slots) {
    ti_worker worker;
    worker.slots = slots;
    worker.shared = worker.contended = 0;
    ti_aim_worker(&worker, loop, NULL);
    /* Runs in chunks so that accumulators restart, as a long sum in single precision stops growing. */
    for (int32_t begin = 0, end; begin < loop->count; begin = end) {
      end = loop->count - begin > TI_MAX_CHUNK ? begin + TI_MAX_CHUNK : loop->count;
      loop->run(&worker, begin, end);
    }
  }
`);
