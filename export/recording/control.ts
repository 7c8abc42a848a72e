/** Starts, stops and annotates a recording, in program order. */

import { fits } from "../../ir/scalar.ts";
import { readEnv } from "../../platform/env.ts";
import { currentFolder } from "../../platform/files.ts";
import { isWorker } from "../../platform/host.ts";
import { prepareToWrite } from "../../platform/write_whole.ts";
import { nextCreationIndex } from "../../runtime/storage/creation_order.ts";
import { recordingStatus } from "../../runtime/kernels/observers.ts";
import { checkOption } from "../../runtime/options.ts";
import { runtimeIfAny } from "../../runtime/runtime.ts";
import type { Recorder } from "./recorder.ts";

interface Recording {
  readonly path: string;
  /** Settles once the recorder's code has been loaded, and what was asked before `init` is done. */
  ready: Promise<unknown>;
  recorder?: Recorder;
}

let current: Recording | undefined;

const VARIABLE = "TI_ACTION_RECORD";

/** Calls `use` at this point in the program, if there is a recording. */
function inProgramOrder(use: (recorder: Recorder) => void | Promise<void>): Promise<void> {
  const [recording, runtime] = [current, runtimeIfAny()];
  if (!recording) return Promise.resolve();
  const job = (): void | Promise<void> => use(recording.recorder!);
  if (runtime) return runtime.queue.run(job, recording.recorder ? undefined : recording.ready);
  const done = recording.ready.then(job);
  recording.ready = done.catch(() => {});
  return done.then(() => {});
}

function start(path: string): void {
  prepareToWrite(path);
  const whole = /^([A-Za-z]:)?[/\\]/.test(path) ? path : `${currentFolder()}/${path}`;
  const recording: Recording = current = {
    path,
    ready: import("./recorder.ts").then(({ Recorder }) => recording.recorder = new Recorder(whole)),
  };
  recordingStatus.isOn = true;
  inProgramOrder((recorder) => recorder.start());
}

/** Starts the recording that the environment asks for, and waits until the recorder has loaded. */
export async function prepareRecording(): Promise<void> {
  followEnvironment();
  await current?.ready;
}

/**
 * Starts a recording if `TI_ACTION_RECORD` is set, and returns whether it is. That recording covers
 * the whole program, so `startRecording` and `stopRecording` then have no effect on it.
 */
function followEnvironment(): boolean {
  // A worker has the same environment, and must not write the same file.
  const path = isWorker() ? undefined : readEnv(VARIABLE);
  if (path && !current) start(path);
  return Boolean(path);
}

/**
 * Records the kernels that are launched from here on, for `cli.ts compose` to turn into C. The
 * file is complete at all times. `TI_ACTION_RECORD` overrides this, and records the whole program.
 *
 * @example
 * ```ts
 * import * as ti from "titano";
 *
 * ti.startRecording("halve.yml");
 * await ti.init();
 * const x = ti.field(ti.f32, 100);
 * const halve = ti.kernel(() => {
 *   for (const i of x) x[i] /= 2;
 * });
 * halve();
 * await ti.stopRecording();
 * ```
 */
export function startRecording(path: string): void {
  checkOption("A recording's path", path, typeof path === "string" && path !== "", "a file name");
  if (followEnvironment()) return;
  if (current) {
    throw new Error(`Titano is recording to ${current.path}. Call ti.stopRecording() first.`);
  }
  start(path);
}

/** Ends the recording once the calls so far have run. The end of the program does so too. */
export async function stopRecording(): Promise<void> {
  const keepsRecording = followEnvironment();
  const done = inProgramOrder((recorder) => recorder.flush(keepsRecording));
  if (!keepsRecording) current = undefined;
  recordingStatus.isOn = current !== undefined;
  await done;
}

/**
 * Runs `body`, and records what it launches and writes as a group, which exported code replays as
 * `Tg_<name>`. Without a recording it only runs `body`.
 *
 * @example
 * ```ts
 * import * as ti from "titano";
 *
 * ti.startRecording("reset.yml");
 * await ti.init();
 * const heat = ti.field(ti.f32, 100, { name: "heat" });
 * await ti.recordKernelGroup("reset", () => {
 *   heat.fill(20);
 *   heat.set(50, 100);
 * });
 * ```
 */
export async function recordKernelGroup(name: string, body: () => unknown): Promise<void> {
  checkOption("A group's name", name, typeof name === "string" && name !== "", "some text");
  checkOption("A group's body", body, typeof body === "function", "a function");
  followEnvironment();
  const group = { name, firstCreationIndex: nextCreationIndex() };
  inProgramOrder((recorder) => recorder.openGroup(group));
  let isComplete = false;
  let closed: Promise<void>;
  try {
    const result = body();
    // Only a promise is awaited. Otherwise, if the caller does not await the group, the calls that
    // follow it would become part of it.
    if (result instanceof Promise) await result;
    isComplete = true;
  } finally {
    closed = inProgramOrder((recorder) => recorder.closeGroup(group, isComplete));
  }
  await closed;
}

/**
 * Records a constant, which exported code has as `Ti_cfg_<key>`: an `int` for a boolean or an
 * integer that fits, a `float` for any other number, and a `char` array for text.
 *
 * @example
 * ```ts
 * import * as ti from "titano";
 *
 * ti.startRecording("settings.yml");
 * ti.recordActionConfig("particles", 8192);
 * await ti.stopRecording();
 * ```
 */
export function recordActionConfig(key: string, value: number | bigint | boolean | string): void {
  checkOption("A config key", key, typeof key === "string" && key !== "", "some text");
  const isValid = typeof value === "bigint"
    ? fits(value, "i32")
    : ["number", "boolean", "string"].includes(typeof value);
  const wanted = "a number, a boolean, some text, or a bigint that fits in 32 bits";
  checkOption(`The config value ${key}`, value, isValid, wanted);
  followEnvironment();
  inProgramOrder((recorder) => recorder.addConfig(key, value));
}
