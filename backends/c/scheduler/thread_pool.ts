import { withoutMargin } from "../../source_text.ts";
import { INTERFACE } from "../interface.ts";
import { TEAM } from "./team.ts";
import { WORKER } from "./worker.ts";

/**
 * A team of POSIX threads, which start when a loop first needs them.
 *
 * The caller is thread 0. It offers a job to each thread that the plan uses, and the others see
 * nothing of it. At the end it withdraws every offer that was not taken, so it never waits for a
 * thread that is asleep or has lost its core.
 */
export const POOL: string = withoutMargin(`
  #include <pthread.h>
  #include <sched.h>
  #include <signal.h>
  #include <time.h>

  /* A thread with no job spins for this long, and then sleeps. */
  #define TI_SPIN_NANOSECONDS 300000
  /* Waking a thread pays only for this much work, in one loop or in several close together. */
  #define TI_WORK_TO_WAKE 150000.0
  /* Thread k wakes this many, from k * TI_FAN_OUT + 1 on, so that the caller need not wake all. */
  #define TI_FAN_OUT 4

  /* The values of a member's signal. */
  enum { TI_IDLE, TI_OFFERED, TI_WORKING, TI_STOPPING };

  typedef struct TI_OWN_LINE {
    struct ti_pool *pool;
    pthread_t handle;
    pthread_mutex_t lock;
    pthread_cond_t wake;
    int is_asleep;
  } ti_thread;

  typedef struct ti_pool {
    ti_team team; /* First, so that its address is the pool's. */
    ti_thread *threads TI_OWN_LINE;
    int capacity, started;
    ti_storage memory; /* Holds the pool itself, its members and its threads. */
    /* Only the caller uses the rest. */
    double recent_work TI_OWN_LINE; /* Done in quick succession, while threads slept. */
    int64_t last_finish;
    int home; /* The core that the caller was last seen on. */
  #ifdef __linux__
    cpu_set_t more_cores; /* The threads may use these, besides those of the caller. */
  #endif
  } ti_pool;

  static inline void ti_relax(void) {
  #if defined(__x86_64__)
    __asm__ volatile("pause");
  #elif defined(__aarch64__)
    __asm__ volatile("yield");
  #endif
  }

  static int64_t ti_now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * INT64_C(1000000000) + time.tv_nsec;
  }

  static int ti_read(const int *word) { return __atomic_load_n(word, __ATOMIC_SEQ_CST); }

  static int ti_change(int *word, int from, int to) {
    return __atomic_compare_exchange_n(word, &from, to, 0, __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST);
  }

  static void ti_wake(ti_thread *thread) {
    if (!ti_read(&thread->is_asleep) || !ti_change(&thread->is_asleep, 1, 0)) return;
    /* The thread has either yet to test is_asleep, or is waiting by the time that the lock is free. */
    pthread_mutex_lock(&thread->lock);
    pthread_mutex_unlock(&thread->lock);
    pthread_cond_signal(&thread->wake);
  }

  static void ti_wake_children(ti_pool *pool, int parent) {
    const int first = parent * TI_FAN_OUT + 1;
    for (int k = first; k < first + TI_FAN_OUT && k < pool->team.plan.threads; k++) ti_wake(&pool->threads[k]);
  }

  /* Returns on a signal, or after a sleep. A thread that wakes too late for one job spins for the next. */
  static void ti_await_signal(ti_thread *self, const int *signal) {
    int64_t deadline = 0;
    for (unsigned spins = 1; ti_read(signal) == TI_IDLE; spins++) {
      ti_relax();
      if (spins % 64 != 0) continue;
      if (deadline == 0) deadline = ti_now() + TI_SPIN_NANOSECONDS;
      if (ti_now() < deadline) continue;
      pthread_mutex_lock(&self->lock);
      __atomic_store_n(&self->is_asleep, 1, __ATOMIC_SEQ_CST);
      while (ti_read(&self->is_asleep) && ti_read(signal) == TI_IDLE) pthread_cond_wait(&self->wake, &self->lock);
      __atomic_store_n(&self->is_asleep, 0, __ATOMIC_SEQ_CST);
      pthread_mutex_unlock(&self->lock);
      return;
    }
  }

  static void *ti_serve(void *argument) {
    ti_thread *const self = (ti_thread *)argument;
    ti_pool *const pool = self->pool;
    const int me = (int)(self - pool->threads);
    int *const signal = &pool->team.members[me].signal;
    while (ti_read(signal) != TI_STOPPING) {
      ti_await_signal(self, signal);
      /* The job's lines come over from the caller's cache while the offer is being taken. */
      __builtin_prefetch(&pool->team.task);
      __builtin_prefetch(&pool->team.loop.private_count);
      if (!ti_change(signal, TI_OFFERED, TI_WORKING)) continue;
      ti_wake_children(pool, me);
      ti_work(&pool->team, me);
      __atomic_store_n(signal, TI_IDLE, __ATOMIC_RELEASE);
    }
    return NULL;
  }

  static void ti_fork_pool(ti_team *team) {
    const int threads = team->plan.threads;
    for (int k = threads - 1; k > 1; k--) __atomic_store_n(&team->members[k].signal, TI_OFFERED, __ATOMIC_RELEASE);
    /* The last offer waits until all are visible, so that no thread falls asleep unnoticed. */
    __atomic_store_n(&team->members[1].signal, TI_OFFERED, __ATOMIC_SEQ_CST);
    ti_wake_children((ti_pool *)team, 0);
    ti_work(team, 0);
    for (int k = threads - 1; k > 0; k--) {
      int *const signal = &team->members[k].signal;
      const int is_withdrawn = ti_read(signal) == TI_OFFERED && ti_change(signal, TI_OFFERED, TI_IDLE);
      if (is_withdrawn && !team->steals) ti_take_share(team, 0, k);
    }
    for (int k = 1; k < threads; k++) {
      for (unsigned spins = 1; ti_read(&team->members[k].signal) != TI_IDLE; spins++) {
        if (spins % 1024 == 0) sched_yield();
        else ti_relax();
      }
    }
  }

  /* Linux may wake a thread on its waker's core, where it waits for milliseconds beside idle ones. */
  static void ti_keep_off_callers_core(ti_pool *pool) {
  #ifdef __linux__
    const int core = sched_getcpu();
    if (core == pool->home || core < 0) return;
    pool->home = core;
    cpu_set_t others;
    if (sched_getaffinity(0, sizeof others, &others) != 0) return;
    CPU_OR(&others, &others, &pool->more_cores);
    if (CPU_COUNT(&others) < 2) return;
    CPU_CLR(core, &others);
    for (int k = 1; k < pool->started; k++) pthread_setaffinity_np(pool->threads[k].handle, sizeof others, &others);
  #endif
  }

  /* If the system refuses a thread, the pool makes do with those that it has. */
  static void ti_start_threads(ti_pool *pool, int wanted) {
    /* Signals are for the host's threads. */
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, (size_t)16 << 20);
    for (; pool->started < wanted; pool->started++) {
      ti_thread *const thread = &pool->threads[pool->started];
      thread->pool = pool;
      pthread_mutex_init(&thread->lock, NULL);
      pthread_cond_init(&thread->wake, NULL);
      if (pthread_create(&thread->handle, &attributes, ti_serve, thread) == 0) continue;
      pool->capacity = pool->started;
      break;
    }
    pthread_attr_destroy(&attributes);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    pool->home = -1;
  }

  /* A short loop on its own is over before a sleeping thread could join it. */
  static int ti_is_worth_waking(ti_pool *pool, const ti_loop *loop) {
    const int is_awake = pool->started > 1 && !ti_read(&pool->threads[1].is_asleep);
    if (is_awake || loop->is_open_ended || loop->record_type_count > 0) return 1;
    if (ti_now() - pool->last_finish > TI_SPIN_NANOSECONDS) pool->recent_work = 0;
    pool->recent_work += loop->count * loop->cost;
    return pool->recent_work >= TI_WORK_TO_WAKE;
  }

  static void ti_run_in_pool(ti_pool *pool, ti_plan plan, const ti_loop *loop, const ti_slot *slots) {
    if (plan.threads > 1 && !ti_is_worth_waking(pool, loop)) {
      ti_run_alone(loop, slots);
      pool->last_finish = ti_now();
      return;
    }
    if (plan.threads > pool->started && pool->started < pool->capacity) ti_start_threads(pool, plan.threads);
    if (plan.threads > pool->started) plan = ti_quickest_plan(loop, pool->started, TI_WORK_PER_THREAD, TI_RANDOM);
    if (plan.threads == 1) {
      ti_run_alone(loop, slots);
      return;
    }
    ti_keep_off_callers_core(pool);
    ti_run_together(&pool->team, plan, loop, slots);
  }

  /* Gives a pool for up to this many threads, or NULL if there is no memory. */
  static ti_pool *ti_new_pool(int capacity) {
    ti_storage memory = {NULL, NULL, 0};
    if (!ti_reserve(&memory, sizeof(ti_pool) + (size_t)capacity * (sizeof(ti_member) + sizeof(ti_thread)))) return NULL;
    ti_pool *const pool = (ti_pool *)(void *)memory.start;
    pool->memory = memory;
    pool->team.fork = ti_fork_pool;
    pool->team.members = (ti_member *)(void *)(pool + 1);
    pool->threads = (ti_thread *)(void *)(pool->team.members + capacity);
    pool->capacity = capacity;
    pool->started = 1;
    return pool;
  }

  static void ti_free_pool(ti_pool *pool) {
    for (int k = 1; k < pool->started; k++) {
      __atomic_store_n(&pool->team.members[k].signal, TI_STOPPING, __ATOMIC_SEQ_CST);
      ti_wake(&pool->threads[k]);
    }
    for (int k = 1; k < pool->started; k++) pthread_join(pool->threads[k].handle, NULL);
    for (int k = 0; k < pool->started; k++) ti_release_member(&pool->team.members[k]);
    free(pool->memory.allocation);
  }
`);

/** The library through which the `cpu` device gets its scheduler. */
export const THREAD_POOL: string = [
  "#define _GNU_SOURCE",
  INTERFACE,
  WORKER,
  TEAM,
  POOL,
  withoutMargin(`
    #include <dlfcn.h>

    typedef struct {
      ti_scheduler scheduler;
      ti_pool *pool;
      ti_history history;
    } ti_pool_scheduler;

    static void ti_schedule(ti_scheduler *scheduler, const ti_loop *loop, const ti_slot *slots) {
      ti_pool_scheduler *const self = (ti_pool_scheduler *)scheduler;
      ti_run_in_pool(self->pool, ti_plan_for(loop, self->pool->capacity, &self->history), loop, slots);
    }

    /* Gives a scheduler with up to this many threads, or NULL if there is no memory. */
    ti_pool_scheduler *ti_pool_start(int threads) {
      ti_pool_scheduler *const self = calloc(1, sizeof *self);
      if (!self || !(self->pool = ti_new_pool(threads))) return free(self), NULL;
      self->scheduler.run = ti_schedule;
      /* Terminating a Web Worker unloads its libraries. This keeps the threads' code loaded. */
      Dl_info library;
      if (dladdr((void *)ti_serve, &library)) dlopen(library.dli_fname, RTLD_NOW | RTLD_NOLOAD | RTLD_NODELETE);
      return self;
    }

    void ti_pool_stop(ti_pool_scheduler *self) {
      ti_free_pool(self->pool);
      free(self);
    }
  `),
].join("\n\n") + "\n";
