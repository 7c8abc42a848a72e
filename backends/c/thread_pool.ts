import { withoutMargin } from "../source_text.ts";
import { INTERFACE, SCHEDULING } from "./interface.ts";

/**
 * The scheduler of the `cpu` device.
 *
 * Each thread starts on a share of its own, the same one every launch, which keeps its data in
 * its cache, and then takes chunks from the shares of the others. The caller is thread 0 and never
 * waits for a thread that has not joined, so a sleeping or descheduled one costs nothing.
 */
export const THREAD_POOL: string = [
  "#define _GNU_SOURCE",
  INTERFACE,
  SCHEDULING,
  withoutMargin(`
    #include <dlfcn.h>
    #include <pthread.h>
    #include <sched.h>
    #include <signal.h>
    #include <stdlib.h>
    #include <sys/mman.h>
    #include <time.h>

    #define SPIN_NANOSECONDS 300000

    /* The gate holds a job's number, whether threads may still join, and how many are in. */
    #define GATE_OPEN ((uint64_t)1 << 31)
    #define GATE_INSIDE (GATE_OPEN - 1)

    #define LOAD(p) __atomic_load_n(p, __ATOMIC_SEQ_CST)
    #define ADD(p, n) __atomic_fetch_add(p, n, __ATOMIC_SEQ_CST)

    typedef struct __attribute__((aligned(128))) {
      int64_t next, end; /* The chunks of this thread's share that nobody has taken. */
      struct pool *pool;
      pthread_t handle;
      char *copies;
      size_t capacity;
      int started; /* The worker is set up for this loop. */
      ti_worker worker;
    } thread;

    typedef struct pool {
      ti_scheduler scheduler;
      int size, stopping;
      int home; /* The core that the caller was last seen on. */
      thread *threads;
      pthread_mutex_t lock;
      pthread_cond_t wake;

      uint64_t gate __attribute__((aligned(128)));
      int sleepers;
      void (*work)(struct pool *pool, thread *self, int64_t chunk);
      const ti_loop *loop;
      const ti_slot *slots;
      int active, copying;
      int64_t chunk_size, chunks;
    } pool;

    static inline void relax(void) {
    #if defined(__x86_64__)
      __builtin_ia32_pause();
    #elif defined(__aarch64__)
      __asm__ volatile("yield");
    #endif
    }

    static int64_t now(void) {
      struct timespec time;
      clock_gettime(CLOCK_MONOTONIC, &time);
      return time.tv_sec * INT64_C(1000000000) + time.tv_nsec;
    }

    static void take_chunks(pool *p, int index) {
      for (int k = 0; k < p->active; k++) {
        thread *owner = &p->threads[(index + k) % p->active];
        while (LOAD(&owner->next) < owner->end) {
          const int64_t chunk = ADD(&owner->next, 1);
          if (chunk < owner->end) p->work(p, &p->threads[index], chunk);
        }
      }
    }

    /* Waits for a job after the one numbered \`done\`: spinning at first, and then asleep. */
    static uint64_t next_gate(pool *p, uint64_t done) {
      const int64_t deadline = now() + SPIN_NANOSECONDS;
      for (unsigned spins = 1; LOAD(&p->gate) >> 32 == done; spins++) {
        relax();
        if (spins % 64 != 0 || now() < deadline) continue;
        pthread_mutex_lock(&p->lock);
        ADD(&p->sleepers, 1);
        while (LOAD(&p->gate) >> 32 == done) pthread_cond_wait(&p->wake, &p->lock);
        ADD(&p->sleepers, -1);
        pthread_mutex_unlock(&p->lock);
      }
      return LOAD(&p->gate);
    }

    static void *serve(void *argument) {
      thread *self = argument;
      pool *p = self->pool;
      const int index = (int)(self - p->threads);
      for (uint64_t done = 0; !LOAD(&p->stopping);) {
        uint64_t gate = next_gate(p, done);
        if (gate & GATE_OPEN) {
          if (!__atomic_compare_exchange_n(&p->gate, &gate, gate + 1, 0, __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST)) continue;
          if (index < p->active) take_chunks(p, index);
          ADD(&p->gate, -1);
        }
        done = gate >> 32;
      }
      return NULL;
    }

    /* Linux may wake a thread on its waker's core, where it waits for milliseconds beside idle ones. */
    static void keep_off_callers_core(pool *p) {
    #ifdef __linux__
      const int core = sched_getcpu();
      if (core == p->home || core < 0) return;
      p->home = core;
      cpu_set_t others;
      if (sched_getaffinity(0, sizeof others, &others) != 0 || CPU_COUNT(&others) < 2) return;
      CPU_CLR(core, &others);
      for (int k = 1; k < p->size; k++) pthread_setaffinity_np(p->threads[k].handle, sizeof others, &others);
    #endif
    }

    static void announce(pool *p, uint64_t state) {
      ADD(&p->gate, ((uint64_t)1 << 32) + state);
      if (LOAD(&p->sleepers) == 0) return;
      pthread_mutex_lock(&p->lock);
      pthread_cond_broadcast(&p->wake);
      pthread_mutex_unlock(&p->lock);
    }

    static void run_chunks(pool *p, void (*work)(pool *, thread *, int64_t), int64_t chunks) {
      p->work = work;
      p->chunks = chunks;
      for (int k = 0; k < p->active; k++) {
        p->threads[k].next = chunks * k / p->active;
        p->threads[k].end = chunks * (k + 1) / p->active;
      }
      announce(p, GATE_OPEN);
      take_chunks(p, 0);
      ADD(&p->gate, -GATE_OPEN);
      for (unsigned spins = 1; LOAD(&p->gate) & GATE_INSIDE; spins++) {
        if (spins % 1024 == 0) sched_yield();
        else relax();
      }
    }

    static void iterate(pool *p, thread *self, int64_t chunk) {
      if (!self->started) {
        self->started = 1;
        self->worker.slots = p->slots;
        self->worker.shared = 1;
        self->worker.contended = !p->copying;
        ti_aim_worker(&self->worker, p->loop, p->copying ? self->copies : NULL);
      }
      const int64_t begin = chunk * p->chunk_size, end = begin + p->chunk_size;
      p->loop->run(&self->worker, (int32_t)begin, end < p->loop->count ? (int32_t)end : p->loop->count);
    }

    static void merge(pool *p, thread *self, int64_t chunk) {
      (void)self;
      for (int k = 1; k < p->active; k++) {
        const thread *other = &p->threads[k];
        if (other->started) ti_merge_part(p->loop, p->slots, other->copies, (int)chunk, (int)p->chunks);
      }
    }

    /* Thread 0 needs no copies: nobody else touches the buffers until the merge. */
    static int reserve_copies(pool *p, size_t bytes) {
      for (int k = 1; k < p->active; k++) {
        thread *t = &p->threads[k];
        if (t->capacity >= bytes) continue;
        free(t->copies);
        t->copies = aligned_alloc(64, bytes);
        t->capacity = t->copies ? bytes : 0;
        if (!t->copies) return 0;
      }
      return bytes > 0;
    }

    static void run(ti_scheduler *scheduler, const ti_loop *loop, const ti_slot *slots) {
      pool *p = (pool *)scheduler;
      const int active = ti_threads_for(loop, p->size);
      if (active == 1) {
        ti_run_alone(loop, slots);
        return;
      }
      keep_off_callers_core(p);
      p->active = active;
      p->loop = loop;
      p->slots = slots;
      const size_t copy_bytes = ti_copy_bytes(loop, active);
      p->copying = reserve_copies(p, copy_bytes);
      for (int k = 0; k < active; k++) p->threads[k].started = 0;

      p->chunk_size = ti_chunk_size(loop, active);
      run_chunks(p, iterate, (loop->count + p->chunk_size - 1) / p->chunk_size);
      if (!p->copying) return;
      if (copy_bytes * (active - 1) > 16384) run_chunks(p, merge, active);
      else p->chunks = 1, merge(p, NULL, 0);
    }

    /* Gives a scheduler with up to \`size\` threads, or NULL if there is no memory. */
    pool *ti_pool_start(int size) {
      pool *p = aligned_alloc(128, sizeof(pool));
      thread *threads = aligned_alloc(128, size * sizeof(thread));
      if (!p || !threads) return free(p), free(threads), NULL;
      memset(p, 0, sizeof(pool));
      memset(threads, 0, size * sizeof(thread));
      p->scheduler.run = run;
      p->threads = threads;
      p->home = -1;
      pthread_mutex_init(&p->lock, NULL);
      pthread_cond_init(&p->wake, NULL);

      /* Terminating a Web Worker unloads its libraries. This keeps the threads' code loaded. */
      Dl_info self;
      if (dladdr((void *)serve, &self)) dlopen(self.dli_fname, RTLD_NOW | RTLD_NOLOAD | RTLD_NODELETE);

      /* Signals are for the host's threads. */
      sigset_t all, before;
      sigfillset(&all);
      pthread_sigmask(SIG_SETMASK, &all, &before);
      pthread_attr_t attributes;
      pthread_attr_init(&attributes);
      pthread_attr_setstacksize(&attributes, (size_t)16 << 20);
      for (p->size = 1; p->size < size; p->size++) {
        threads[p->size].pool = p;
        if (pthread_create(&threads[p->size].handle, &attributes, serve, &threads[p->size]) != 0) break;
      }
      pthread_attr_destroy(&attributes);
      pthread_sigmask(SIG_SETMASK, &before, NULL);
      return p;
    }

    /* Fewer, larger pages make a big field quicker to touch for the first time, and to stream. */
    void ti_prefer_large_pages(char *start, size_t length) {
    #ifdef MADV_HUGEPAGE
      const size_t page = (size_t)2 << 20, skipped = -(uintptr_t)start % page;
      if (length >= skipped + page) madvise(start + skipped, (length - skipped) / page * page, MADV_HUGEPAGE);
    #endif
    }

    void ti_pool_stop(pool *p) {
      ADD(&p->stopping, 1);
      announce(p, 0);
      for (int k = 1; k < p->size; k++) {
        pthread_join(p->threads[k].handle, NULL);
        free(p->threads[k].copies);
      }
      free(p->threads);
      free(p);
    }
  `),
].join("\n\n") + "\n";
