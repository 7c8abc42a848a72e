/** Whatever happens to a valid file, loading it gives a result or a clear error. */

import assert from "node:assert/strict";
import fc from "npm:fast-check@4";
import { loadTensors, type Tensor } from "../../formats/arrays/tensor_files.ts";
import { fixture, FIXTURE_GRID, FIXTURE_TENSORS, latin1, Scratch } from "./support.ts";

const RUNS = Number(Deno.env.get("TI_FUZZ_RUNS") ?? 1000);

/** Bytes that mean something in a header, and so get further than random ones. */
const TOKENS = [..."()[]{},:'\"\\-09>O", "True", "null", "1e99", "\0\0\0\0", "\xff\xff\xff\xff"];

const edit = fc.record({
  position: fc.noBias(fc.nat(2 ** 16)),
  // Most edits keep the length, since any other is caught at once.
  kind: fc.constantFrom("overwrite", "overwrite", "overwrite", "overwrite", "insert", "delete"),
  bytes: fc.oneof(
    fc.uint8Array({ minLength: 1, maxLength: 4 }),
    fc.constantFrom(...TOKENS).map(latin1),
  ),
});

function shapesOf(tensors: Map<string, Tensor>): unknown[] {
  return [...tensors].map((
    [name, { shape, data }],
  ) => [name, shape, data.constructor, data.length]);
}

for (const name of ["v1.npy", "v1.npz", "v1_compressed.npz", "v1.safetensors"]) {
  Deno.test(`mutations of ${name} load or are refused`, () => {
    using scratch = new Scratch();
    const original = Deno.readFileSync(fixture(name));
    const wanted = name.endsWith(".npy") ? new Map([["x", FIXTURE_GRID]]) : FIXTURE_TENSORS;
    const outcomes = new Set<string>();

    const property = fc.property(fc.array(edit, { minLength: 1, maxLength: 3 }), (edits) => {
      const mutated = [...original];
      for (const { position, kind, bytes } of edits) {
        const removed = kind === "insert" ? 0 : bytes.length;
        mutated.splice(position % mutated.length, removed, ...kind === "delete" ? [] : bytes);
      }
      const path = scratch.write(name, Uint8Array.from(mutated));
      let loaded: Map<string, Tensor>;
      try {
        loaded = loadTensors(path, wanted);
      } catch (error) {
        // Only deliberate refusals get the file's name, so a slip of ours cannot pass for one.
        if (!String(error).startsWith(`Error: Cannot load ${path}: `)) throw error;
        assert.doesNotMatch(String(error), /undefined|\[object|\n/);
        outcomes.add("refused");
        return;
      }
      // A checksum guards the values of an archive; the other formats have none.
      if (name.endsWith(".npz")) assert.deepEqual(loaded, wanted);
      else assert.deepEqual(shapesOf(loaded), shapesOf(wanted));
      outcomes.add("loaded");
    });

    fc.assert(property, { seed: 1, numRuns: RUNS });
    assert.deepEqual(outcomes, new Set(["loaded", "refused"]));
  });
}
