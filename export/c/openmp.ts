/** The scheduler of exported code, which is one thread unless it is built with OpenMP. */

import { TEAM } from "../../backends/c/scheduler/team.ts";
import { POOL } from "../../backends/c/scheduler/thread_pool.ts";
import { withoutMargin } from "../../backends/source_text.ts";
import { CPU_QUOTA } from "./cpu_quota.ts";

/** Declares Linux's calls for affinity, and so must come before every header. */
export const FEATURE_TEST: string = withoutMargin(`
  #if defined(_OPENMP) && defined(__linux__) && !defined(_GNU_SOURCE)
  #define _GNU_SOURCE
  #endif
`);

/**
 * A parallel region ends only when all of its threads have passed through it. If one has lost its
 * core to another program, the others spin for milliseconds, often on the core that it needs. The
 * pool waits for no such thread, so on Linux it runs the loops, and OpenMP only says how many
 * threads to use and on which cores.
 */
const ON_THE_POOL = withoutMargin(`
  static ti_pool *ti_the_pool;
  static int ti_pool_is_taken;

  static int ti_available_threads(void) {
    static int known_quota;
    int quota = __atomic_load_n(&known_quota, __ATOMIC_RELAXED);
    if (quota == 0) {
      quota = getenv("OMP_NUM_THREADS") ? TI_MAX_THREADS : ti_cores_within_quota("/proc/self", TI_MAX_THREADS);
      __atomic_store_n(&known_quota, quota, __ATOMIC_RELAXED);
    }
    return ti_at_most(ti_openmp_threads(), quota);
  }

  /* The child of a fork has none of the threads, and starts a pool of its own. */
  static void ti_forget_pool(void) {
    ti_the_pool = NULL;
    ti_pool_is_taken = 0;
  }

  __attribute__((constructor)) static void ti_watch_forks(void) { pthread_atfork(NULL, NULL, ti_forget_pool); }

  __attribute__((destructor)) static void ti_stop_pool(void) {
    if (ti_change(&ti_pool_is_taken, 0, 1) && ti_the_pool) ti_free_pool(ti_the_pool);
  }

  /* OMP_PROC_BIND ties the caller to one place, so the pool takes its cores from all of them. */
  static void ti_add_places(ti_pool *pool) {
  #if _OPENMP >= 201511
    for (int place = 0; place < omp_get_num_places(); place++) {
      int cores[CPU_SETSIZE];
      const int count = omp_get_place_num_procs(place);
      if (count > CPU_SETSIZE) continue;
      omp_get_place_proc_ids(place, cores);
      for (int k = 0; k < count; k++) CPU_SET(cores[k], &pool->more_cores);
    }
  #endif
  }

  /* Gives 0 if there is no memory for the pool, or another of the program's threads is using it. */
  static int ti_try_pool(ti_plan plan, const ti_loop *loop, const ti_slot *slots) {
    if (!ti_change(&ti_pool_is_taken, 0, 1)) return 0;
    if (!ti_the_pool && (ti_the_pool = ti_new_pool(TI_MAX_THREADS))) ti_add_places(ti_the_pool);
    ti_pool *const pool = ti_the_pool;
    if (pool) ti_run_in_pool(pool, plan, loop, slots);
    __atomic_store_n(&ti_pool_is_taken, 0, __ATOMIC_RELEASE);
    return pool != NULL;
  }
`);

const IN_A_REGION = withoutMargin(`
  #include <omp.h>

  #define TI_MAX_THREADS 256

  static int ti_at_most(int count, int limit) { return count < limit ? count : limit; }

  static int ti_openmp_threads(void) {
    const int threads = ti_at_most(omp_get_max_threads(), omp_get_thread_limit());
    return omp_in_parallel() ? 1 : ti_at_most(threads, TI_MAX_THREADS);
  }

  static int ti_available_threads(void);

  /* Every region has the same size, as libgomp ends the threads that a smaller one leaves out. */
  static void ti_fork_region(ti_team *team) {
  #pragma omp parallel num_threads(ti_available_threads())
    {
      const int me = omp_get_thread_num(), size = omp_get_num_threads();
      if (me < team->plan.threads) ti_work(team, me);
      /* OpenMP may give fewer threads than were asked for. */
      for (int k = me + size; k < team->plan.threads && !team->steals; k += size) ti_take_share(team, me, k);
    }
  }

  /* Gives 0 if there is no memory. */
  static int ti_try_region(ti_plan plan, const ti_loop *loop, const ti_slot *slots) {
    ti_storage memory = {NULL, NULL, 0};
    if (!ti_reserve(&memory, sizeof(ti_team) + (size_t)plan.threads * sizeof(ti_member))) return 0;
    ti_team *const team = (ti_team *)(void *)memory.start;
    team->fork = ti_fork_region;
    team->members = (ti_member *)(void *)(team + 1);
    ti_run_together(team, plan, loop, slots);
    for (int k = 0; k < plan.threads; k++) ti_release_member(&team->members[k]);
    free(memory.allocation);
    return 1;
  }
`);

export const OPENMP_SCHEDULER: string = [
  "#if defined(_OPENMP) && defined(__GNUC__)",
  TEAM,
  IN_A_REGION,
  "#if defined(__linux__) && !defined(TI_NO_POOL)\n#include <sched.h>\n#endif",
  "#if defined(__linux__) && !defined(TI_NO_POOL) && defined(CPU_SET) && !defined(__ANDROID__)",
  CPU_QUOTA,
  POOL,
  ON_THE_POOL,
  withoutMargin(`
    #else
    static int ti_available_threads(void) { return ti_openmp_threads(); }
    static int ti_try_pool(ti_plan plan, const ti_loop *loop, const ti_slot *slots) { return 0; }
    #endif

    static void ti_schedule(ti_scheduler *self, const ti_loop *loop, const ti_slot *slots) {
      static __thread ti_history history;
      const ti_plan plan = ti_plan_for(loop, ti_available_threads(), &history);
      if (plan.threads > 1 && (ti_try_pool(plan, loop, slots) || ti_try_region(plan, loop, slots))) return;
      ti_run_alone(loop, slots);
    }
    #else
    static void ti_schedule(ti_scheduler *self, const ti_loop *loop, const ti_slot *slots) {
      ti_run_alone(loop, slots);
    }
    #endif
  `),
].join("\n\n");
