import type { Job } from "../runners/serve.ts";
import { type ElementType, elementTypeOf } from "../suite/inputs.ts";
import type { Workload } from "../suite/workload.ts";
import type { Environment } from "./processes.ts";

/** A temporary folder with all that a contender needs to run a workload at one size. */
export class JobFolder implements Disposable {
  readonly path = Deno.makeTempDirSync({ prefix: "titano-bench-" });
  readonly job: Job;
  /** Gives each library the threads that the others are told to use. */
  readonly environment: Environment;

  constructor(workload: Workload, size: string) {
    const parameters = { ...workload.constants, ...workload.sizes[size] };
    const threads = navigator.hardwareConcurrency;
    const inputs: Record<string, ElementType> = {};
    Deno.mkdirSync(`${this.path}/inputs`);
    for (const [field, data] of Object.entries(workload.inputs?.(parameters) ?? {})) {
      Deno.writeFileSync(`${this.path}/inputs/${field}`, new Uint8Array(data.buffer));
      inputs[field] = elementTypeOf(data);
    }
    this.job = {
      workload: workload.name,
      parameters,
      inputs,
      result: workload.check.field,
      threads,
    };
    this.environment = {
      OMP_NUM_THREADS: `${threads}`,
      OPENBLAS_NUM_THREADS: `${threads}`,
      NUMBA_NUM_THREADS: `${threads}`,
      LP_NUM_THREADS: `${threads}`,
      // Two OpenMP threads that wake on one core spin against each other for milliseconds.
      OMP_PROC_BIND: "true",
      // By default libgomp spins for milliseconds. On a busy machine two threads can then use up
      // their time slices in turn, each waiting for the other. This is about as long as we spin.
      GOMP_SPINCOUNT: "30000",
      ...workload.hasOwnCache && this.emptyCaches(),
    };
    Deno.writeTextFileSync(`${this.path}/job.json`, JSON.stringify(this.job));
  }

  /** Points Titano, Taichi and Mesa at a new folder for their compiled kernels. */
  emptyCaches(): Environment {
    const cache = Deno.makeTempDirSync({ dir: this.path });
    return { TI_CACHE_DIR: cache, TI_OFFLINE_CACHE_FILE_PATH: cache, MESA_SHADER_CACHE_DIR: cache };
  }

  [Symbol.dispose](): void {
    Deno.removeSync(this.path, { recursive: true });
  }
}
