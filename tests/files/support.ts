/** What the tests of the file formats share. */

import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";
import { ARRAY_OF, type Datum, type ScalarType } from "../../ir/scalar.ts";
import { loadTensors, type Tensor, type TensorSpec } from "../../formats/arrays/tensor_files.ts";

export function tensor(type: ScalarType, shape: number[], values: Datum[]): Tensor {
  const data = new ARRAY_OF[type](values.length);
  values.forEach((value, k) => data[k] = value);
  return { type, shape, data };
}

/** A temporary folder, removed with `using`. */
export class Scratch implements Disposable {
  readonly folder: string = Deno.makeTempDirSync();

  path(name: string): string {
    return `${this.folder}/${name}`;
  }

  write(name: string, bytes: Uint8Array): string {
    Deno.writeFileSync(this.path(name), bytes);
    return this.path(name);
  }

  [Symbol.dispose](): void {
    Deno.removeSync(this.folder, { recursive: true });
  }
}

export function fixture(name: string): string {
  return fileURLToPath(new URL(`fixtures/${name}`, import.meta.url));
}

/** What `fixtures/v1.npy` holds. */
export const FIXTURE_GRID: Tensor = tensor("f32", [2, 3], [0.5, -1, 2, 3.25, 4, 1e10]);

/** What the other fixtures hold. */
export const FIXTURE_TENSORS: Map<string, Tensor> = new Map([
  ["x", FIXTURE_GRID],
  ["p.mass", tensor("f16", [2], [1.5, 65504])],
  ["größe", tensor("i64", [], [-9007199254740993n])],
  ["alive", tensor("bool", [3], [1, 0, 1])],
]);

/** Asks for the type and shape of each tensor, and expects its values. */
export function assertHolds(path: string, expected: Map<string, Tensor> | Tensor): void {
  const tensors = expected instanceof Map ? expected : new Map([["x", expected]]);
  const wanted = new Map([...tensors].map(([name, { type, shape }]) => [name, { type, shape }]));
  assert.deepEqual(loadTensors(path, wanted), tensors);
}

/** Asks for an array "x", and expects an error that names the file and gives `reason`. */
export function assertRefused(path: string, spec: TensorSpec, reason: RegExp | string): void {
  assert.throws(() => loadTensors(path, new Map([["x", spec]])), ({ message }: Error) => {
    const prefix = `Cannot load ${path}: `;
    assert.ok(message.startsWith(prefix), message);
    if (typeof reason === "string") assert.equal(message.slice(prefix.length), reason);
    else assert.match(message.slice(prefix.length), reason);
    return true;
  });
}

export function latin1(text: string): Uint8Array {
  return Uint8Array.from(text, (character) => character.charCodeAt(0));
}

/** A version 2.0 `.npy` file with any header. */
export function npyBytes(header: string, data: Iterable<number> = []): Uint8Array {
  const length = new Uint8Array(Uint32Array.of(header.length).buffer);
  return new Uint8Array([...latin1("\x93NUMPY\x02\x00"), ...length, ...latin1(header), ...data]);
}

/** A `.safetensors` file with any header. */
export function safetensorsBytes(header: string, data: Iterable<number> = []): Uint8Array {
  const length = new Uint8Array(BigUint64Array.of(BigInt(header.length)).buffer);
  return new Uint8Array([...length, ...latin1(header), ...data]);
}
