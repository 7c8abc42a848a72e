import { withoutMargin } from "../source_text.ts";

export const MAX_PRIVATES = 64;
/** How many bins a range is cut into, when its updates are binned. */
export const BINS = 128;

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

  /* The second level of the cache can wait for more lines at once than the first. */
  #ifdef __GNUC__
  #define TI_PREFETCH(address) __builtin_prefetch((const void *)(address), 0, 3)
  #define TI_PREFETCH_TO_L2(address) __builtin_prefetch((const void *)(address), 0, 2)
  #else
  #define TI_PREFETCH(address) (void)0
  #define TI_PREFETCH_TO_L2(address) (void)0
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
    int is_binnable;   /* Its updates can go to bins, in place of a copy. */
    uint64_t identity; /* Eight bytes of a copy that nothing has updated. */
    void (*merge)(void *into, const void *copy, size_t length);
  } ti_private;

  #define TI_MAX_PRIVATES ${MAX_PRIVATES}
  #define TI_BINS ${BINS}

  /* The free space in the block that a bin is filling with records. */
  typedef struct { char *next, *end; } ti_bin;

  /* A record holds updates of cells that lie at fixed distances from each other. It starts
     with the index of the first, as an int32_t. */
  typedef struct {
    int bytes, updates;
    int lines;      /* The lines of the cache that its cells are likely to lie in. */
    int spans_bins; /* Its cells may reach into the next bin. */
    void (*apply)(void *const *privates, const void *records, int count, int shared);
  } ti_record_type;

  typedef struct ti_worker {
    const ti_slot *slots;
    int shared;    /* Other threads run the loop too. */
    int contended; /* They have no copies, and update the buffers themselves. */
    ti_bin *bins;  /* TI_BINS for each type of record, or NULL if updates are not binned. */
    void (*extend_bin)(const struct ti_worker *self, ti_bin *full);
    void *privates[TI_MAX_PRIVATES];
  } ti_worker;

  typedef struct {
    /* begin is a multiple of grain, and so is end unless it is count. */
    void (*run)(const ti_worker *worker, int32_t begin, int32_t end);
    int32_t count, grain;
    /* In one iteration, roughly: instructions, updates of private ranges that cannot and that can
       be binned, and other atomics. */
    double cost, updates, binnable_updates, atomics;
    int is_open_ended; /* It has inner loops of unknown length, so the cost may be far higher. */
    int private_count;
    const ti_private *privates;
    int record_type_count;
    const ti_record_type *record_types;
  } ti_loop;

  typedef struct ti_scheduler {
    void (*run)(struct ti_scheduler *self, const ti_loop *loop, const ti_slot *slots);
  } ti_scheduler;
`);
