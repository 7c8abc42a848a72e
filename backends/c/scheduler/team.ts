import { withoutMargin } from "../../source_text.ts";
import { BINS } from "./bins.ts";
import { COPIES } from "./copies.ts";
import { COSTS } from "./costs.ts";
import { MEMORY } from "./memory.ts";
import { PLAN } from "./plan.ts";

/**
 * Carries out a plan on several threads, as a series of jobs: the iterations, and then the merging
 * of copies or the applying of bins. Only `fork` knows what the threads are.
 *
 * A job is cut into chunks. Each thread starts on a share of its own, the same one every launch,
 * which keeps its data in its cache, and then steals chunks from the shares of the others.
 */
export const TEAM: string = [
  COSTS,
  PLAN,
  MEMORY,
  COPIES,
  BINS,
  withoutMargin(`
    /* Fewer bytes of copies than this are merged by the caller, and this many make one chunk. */
    #define TI_SERIAL_MERGE_BYTES 16384
    #define TI_MERGE_CHUNK_BYTES ((size_t)1 << 20)

    typedef struct {
      ti_worker worker; /* First, so that its address is the member's. */
      uint64_t launch;  /* The last one that the worker was set up for. */
      ti_copies copies;
      ti_bins bins;
      /* The chunks of this thread's share that nobody has taken, and a word for fork's own use. */
      int32_t next TI_OWN_LINE;
      int32_t end;
      int signal;
    } ti_member;

    typedef struct ti_team {
      /* Returns once ti_work has run for thread 0, and every other share has been seen to. */
      void (*fork)(struct ti_team *self);
      ti_member *members;

      /* The job. Its task does one chunk, and says whether the thread can take another. */
      int (*task)(struct ti_team *self, ti_member *member, int32_t chunk) TI_OWN_LINE;
      ti_plan plan;
      int steals;
      int32_t chunks, chunk_size;
      int first_bin, bin_step;
      uint64_t launch;
      const ti_slot *slots;
      ti_loop loop;
    } ti_team;

    /* Has thread me do what is left of one share. Gives 0 if it had to stop. */
    static int ti_take_share(ti_team *team, int me, int owner) {
      ti_member *const share = &team->members[owner];
      while (__atomic_load_n(&share->next, __ATOMIC_RELAXED) < share->end) {
        /* With no stealing, a share has one taker. */
        const int32_t chunk = team->steals ? __atomic_fetch_add(&share->next, 1, __ATOMIC_RELAXED) : share->next++;
        if (chunk < share->end && !team->task(team, &team->members[me], chunk)) return 0;
      }
      return 1;
    }

    static void ti_work(ti_team *team, int me) {
      const int threads = team->plan.threads, shares = team->steals ? threads : 1;
      for (int k = 0; k < shares && ti_take_share(team, me, (me + k) % threads); k++) continue;
    }

    /* If resumed is given, it has for each share the chunk at which an earlier round stopped. */
    static void ti_run_job(ti_team *team, int (*task)(ti_team *, ti_member *, int32_t), int32_t chunks,
                           const int32_t *resumed) {
      const int threads = team->plan.threads;
      team->task = task;
      team->chunks = chunks;
      team->steals = chunks > threads || resumed;
      for (int k = 0; k < threads; k++) {
        team->members[k].next = resumed ? resumed[k] : (int32_t)((int64_t)chunks * k / threads);
        team->members[k].end = (int32_t)((int64_t)chunks * (k + 1) / threads);
      }
      team->fork(team);
    }

    static void ti_extend_members_bin(const ti_worker *worker, ti_bin *full) {
      ti_extend_bin(&((ti_member *)(uintptr_t)worker)->bins, full, worker->privates);
    }

    /* Thread 0 needs no copies, as nobody else touches their buffers until the merge. */
    static void ti_enlist(ti_team *team, ti_member *member) {
      ti_worker *const worker = &member->worker;
      const ti_method method = team->plan.method;
      member->launch = team->launch;
      ti_start_worker(worker, &team->loop, team->slots);
      worker->shared = 1;
      worker->contended = method == TI_BY_ATOMICS;
      if (member != team->members) ti_use_copies(&member->copies, worker, &team->loop, method);
      if (method != TI_BY_BINS) return;
      ti_empty_bins(&member->bins);
      worker->bins = member->bins.bins;
      worker->extend_bin = ti_extend_members_bin;
    }

    static int ti_has_joined(const ti_team *team, const ti_member *member) {
      return member->launch == team->launch;
    }

    static int ti_iterate(ti_team *team, ti_member *member, int32_t chunk) {
      if (!ti_has_joined(team, member)) ti_enlist(team, member);
      const int32_t begin = chunk * team->chunk_size, count = team->loop.count;
      team->loop.run(&member->worker, begin, count - begin > team->chunk_size ? begin + team->chunk_size : count);
      return !member->worker.bins || !ti_are_nearly_full(&member->bins);
    }

    static int ti_merge(ti_team *team, ti_member *member, int32_t chunk) {
      for (int k = 1; k < team->plan.threads; k++) {
        ti_member *const other = &team->members[k];
        if (!ti_has_joined(team, other)) continue;
        ti_merge_copies(&other->copies, team->slots, &team->loop, team->plan.method, (size_t)chunk, (size_t)team->chunks);
      }
      return 1;
    }

    static int ti_apply(ti_team *team, ti_member *member, int32_t chunk) {
      for (int k = 0; k < team->plan.threads; k++) {
        const ti_member *const other = &team->members[k];
        if (!ti_has_joined(team, other)) continue;
        ti_apply_bin(&other->bins, team->first_bin + chunk * team->bin_step, other->worker.privates);
      }
      return 1;
    }

    /* Where a record may reach into the next bin, the even bins go first and then the odd ones. */
    static void ti_apply_bins(ti_team *team) {
      team->bin_step = 1;
      for (int k = 0; k < team->loop.record_type_count; k++) {
        if (team->loop.record_types[k].spans_bins) team->bin_step = 2;
      }
      for (team->first_bin = 0; team->first_bin < team->bin_step; team->first_bin++) {
        ti_run_job(team, ti_apply, TI_BINS / team->bin_step, NULL);
      }
      for (int k = 0; k < team->plan.threads; k++) {
        if (ti_has_joined(team, &team->members[k])) ti_empty_bins(&team->members[k].bins);
      }
    }

    static int ti_is_bin_used(const ti_team *team, int bin) {
      for (int k = 0; k < team->plan.threads; k++) {
        const ti_member *const member = &team->members[k];
        if (ti_has_joined(team, member) && ti_has_records(&member->bins, bin)) return 1;
      }
      return 0;
    }

    static ti_locality ti_measure_locality(const ti_team *team) {
      double longest = 1, used = 0;
      for (int k = 0; k < team->loop.private_count; k++) {
        const ti_private *range = &team->loop.privates[k];
        if (range->is_binnable && (double)range->length > longest) longest = (double)range->length;
      }
      for (int bin = 0; bin < TI_BINS; bin++) used += ti_is_bin_used(team, bin);
      const double in_use = ti_elements_in_use(&team->members[0].bins);
      const ti_locality locality = {in_use < longest ? in_use / longest : 1, (used > 0 ? used : 1) / TI_BINS};
      return locality;
    }

    /* Runs the iterations in rounds, each of which ends when the bins are nearly full. */
    static void ti_iterate_into_bins(ti_team *team, int32_t chunks) {
      const int threads = team->plan.threads;
      int32_t resumed[TI_MAX_BYTES / TI_BINS / TI_BLOCK_BYTES];
      for (int k = 0; k < threads; k++) resumed[k] = (int32_t)((int64_t)chunks * k / threads);
      for (int is_unfinished = 1; is_unfinished;) {
        ti_run_job(team, ti_iterate, chunks, resumed);
        is_unfinished = 0;
        for (int k = 0; k < threads; k++) {
          resumed[k] = team->members[k].next;
          is_unfinished |= resumed[k] < team->members[k].end;
        }
        if (team->plan.locality && ti_has_joined(team, team->members)) *team->plan.locality = ti_measure_locality(team);
        team->plan.locality = NULL;
        ti_apply_bins(team);
      }
    }

    /* Gives every member its bins, and shortens the chunks to suit them. */
    static int ti_prepare_bins(ti_team *team) {
      const ti_loop *loop = &team->loop;
      const double each = ti_traffic_of(loop).bytes, most = (double)TI_MAX_RECORD_BYTES;
      const double wanted = 2 * each * loop->count + TI_BINS * TI_BLOCK_BYTES;
      const double bytes = (wanted < most ? wanted : most) / team->plan.threads;
      const double grains = floor(bytes / 8 / each / loop->grain);
      if (grains * loop->grain < team->chunk_size) team->chunk_size = (grains < 1 ? 1 : (int32_t)grains) * loop->grain;
      for (int k = 0; k < team->plan.threads; k++) {
        if (!ti_reserve_bins(&team->members[k].bins, loop, (size_t)bytes / TI_BLOCK_BYTES)) return 0;
      }
      return 1;
    }

    static void ti_run_together(ti_team *team, ti_plan plan, const ti_loop *loop, const ti_slot *slots) {
      team->plan = plan;
      team->loop = *loop;
      team->slots = slots;
      team->launch++;
      team->chunk_size = ti_chunk_size(loop, plan.threads);
      const size_t copy_bytes = ti_copy_bytes(loop, plan.method);
      int has_memory = plan.method != TI_BY_BINS || ti_prepare_bins(team);
      for (int k = 1; k < plan.threads && copy_bytes > 0; k++) {
        has_memory = has_memory && ti_reserve_copies(&team->members[k].copies, copy_bytes);
      }
      if (!has_memory) {
        ti_run_alone(loop, slots);
        return;
      }

      const int32_t chunks = (loop->count - 1) / team->chunk_size + 1;
      if (plan.method == TI_BY_BINS) ti_iterate_into_bins(team, chunks);
      else ti_run_job(team, ti_iterate, chunks, NULL);

      const size_t merged = copy_bytes * (size_t)(plan.threads - 1);
      if (merged > TI_SERIAL_MERGE_BYTES) {
        ti_run_job(team, ti_merge, plan.threads * (int32_t)(1 + copy_bytes / TI_MERGE_CHUNK_BYTES), NULL);
      } else if (merged > 0) {
        team->chunks = 1;
        ti_merge(team, team->members, 0);
      }
    }

    static void ti_release_member(ti_member *member) {
      free(member->copies.tiles.allocation);
      free(member->copies.fills.allocation);
      free(member->bins.memory.allocation);
    }
  `),
].join("\n\n");
