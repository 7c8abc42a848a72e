/** A kernel for one choice of templates, array forms and captured values. */

import type { Kernel } from "../../ir/nodes.ts";
import type { Datum } from "../../ir/scalar.ts";
import type { Warning, WarningKind } from "../../ir/warnings.ts";
import type { CapturedValues } from "../../lang/captured/captured_values.ts";
import { NeedsDeviceArray } from "../../lang/lower/members.ts";
import { type Lowered, lowerKernel } from "../../lang/lower/kernel.ts";
import type { Signature } from "../../lang/signature.ts";
import type { CallSite } from "../../lang/source/call_site.ts";
import { Captures, isLibrary } from "../../lang/source/captures.ts";
import { onDemand } from "../../platform/modules.ts";
import { andThen } from "../queue.ts";
import type { Runtime } from "../runtime.ts";
import { CacheEntry } from "./cache_entry.ts";
import { Compiled, type RandomLaunch, type Recipe } from "./compiled.ts";
import { CaptureWatch } from "./stale_captures.ts";

export interface Definition {
  readonly definedAt: CallSite;
  /** Whether the signature's name is one that the user gave. */
  readonly isNamed: boolean;
  readonly isLive: boolean;
  readonly allow: readonly WarningKind[];
}

const loadPasses = onDemand(() => import("./passes.ts"));
const loadNaming = onDemand(() => import("./bound_name.ts"));

/** Kernels are checked in the order of their first calls, so their warnings come in that order. */
let latestCheck: Promise<unknown> = Promise.resolve();

/** It is lowered once, so that it and its derivatives see the same captured values. */
export class Specialisation {
  readonly recipe: Recipe;
  /** The number of parameters: those declared, templates included, and one for live numbers. */
  readonly arity: number;
  /** These four are set by lowering, which ends at once unless it has to wait for the inspector. */
  captured?: CapturedValues;
  watch?: CaptureWatch;
  hasTemplateObjects = false;
  readonly firstNumbers: Datum[] = [];
  /** If lowering failed because the kernel uses the `.grad` of an array argument: its position. */
  neededAsField?: number;
  #plain?: Compiled;
  #tasks?: Promise<Kernel>;
  #isRefused = false;

  constructor(
    readonly runtime: Runtime,
    readonly signature: Signature,
    readonly definition: Definition,
  ) {
    const { name, body, result, parameters } = signature;
    const { definedAt, isNamed } = definition;
    const checked = this.#lower();
    checked.catch(() => this.#isRefused = true);
    this.arity = parameters.length + 1;
    this.recipe = {
      kernel: checked.then(({ kernel }) => kernel),
      tasks: async () => await this.#tasksOf((await checked).kernel),
      cacheEntry: async () => (await checked).entry,
      result,
      definedAt,
      isImplicit: isLibrary(body),
      name: async () => !isNamed && await (await loadNaming()).boundName(body, definedAt) || name,
    };
    this.recipe.kernel.catch(() => {});
  }

  /** The kernel as it was written. */
  get plain(): Compiled {
    return this.#plain ??= new Compiled(this.runtime, this.recipe);
  }

  /** The last launch outside a tape that drew random numbers. */
  get lastRandomLaunch(): RandomLaunch | undefined {
    return this.#plain?.lastRandomLaunch;
  }

  get isCompiled(): boolean {
    return this.#plain !== undefined && !this.#plain.pending && !this.hasFailed;
  }

  get hasFailed(): boolean {
    return this.#isRefused || this.#plain?.failure !== undefined;
  }

  /** The tasks to take derivatives of. */
  async differentiableTasks(): Promise<Kernel> {
    const [kernel, tasks] = await Promise.all([this.recipe.kernel, this.recipe.tasks!()]);
    return tasks.hasUpdates ? await this.#toTasks(kernel, true) : tasks;
  }

  async #lower(): Promise<{ kernel: Kernel; entry?: CacheEntry }> {
    const { runtime, signature } = this;
    let lowered: Lowered | Promise<Lowered>;
    try {
      lowered = lowerKernel(signature, runtime.configuration);
    } catch (error) {
      if (error instanceof NeedsDeviceArray) this.neededAsField = error.position;
      throw error;
    }
    const { kernel, warnings } = await andThen(lowered, (made) => this.#noteCaptures(made));
    const lookUp = CacheEntry.open(runtime, kernel, [this.#allows("race"), this.#warnsOf("race")]);
    const check = async (): Promise<void> => await this.#check(kernel, warnings, await lookUp);
    await (latestCheck = latestCheck.then(check, check));
    return { kernel, entry: await lookUp };
  }

  async #check(kernel: Kernel, warnings: readonly Warning[], entry?: CacheEntry): Promise<void> {
    const races = entry?.found?.races ?? await this.#findRaces(kernel);
    if (entry) entry.races = races;
    for (const warning of [...warnings, ...races].filter(({ kind }) => this.#warnsOf(kind))) {
      await this.runtime.warnings.inKernel(warning, this.definition.definedAt);
    }
  }

  async #findRaces(kernel: Kernel): Promise<Warning[]> {
    const tasks = await this.#tasksOf(kernel);
    return this.#warnsOf("race") ? (await loadPasses()).findRaces(tasks) : [];
  }

  #noteCaptures(lowered: Lowered): Lowered {
    const { runtime, signature: { body, scope }, definition: { definedAt, isLive } } = this;
    const captured = this.captured = lowered.captured;
    this.firstNumbers.push(...captured.numbers.evaluate()!);
    this.hasTemplateObjects = captured.roots.some(({ surroundings }) => surroundings.isTemplate);
    if (!isLive && this.#warnsOf("capture") && captured.roots.length > 0) {
      const newContext = () => ({ args: [], captures: new Captures(body, scope) });
      this.watch = new CaptureWatch(runtime, captured, newContext, definedAt);
    }
    return lowered;
  }

  #tasksOf(kernel: Kernel): Promise<Kernel> {
    return this.#tasks ??= this.#toTasks(kernel, false);
  }

  async #toTasks(kernel: Kernel, isDifferentiated: boolean): Promise<Kernel> {
    const { keepMarks, toTasks } = await loadPasses();
    const tasks = toTasks(kernel, this.runtime.pipeline, isDifferentiated);
    // With no access marked, the race detector has nothing to watch.
    return this.#allows("race") ? keepMarks(tasks) : tasks;
  }

  #allows(kind: WarningKind): boolean {
    return isLibrary(this.signature.body) || this.definition.allow.includes(kind);
  }

  #warnsOf(kind: WarningKind): boolean {
    return this.runtime.warnings.mode !== "off" && !this.#allows(kind);
  }
}
