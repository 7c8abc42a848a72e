/** Our files, as the real `numpy` and `safetensors` packages read them. */

import assert from "node:assert/strict";
import { saveTensors } from "../../formats/arrays/tensor_files.ts";
import { runPython, testWithPython } from "../support/python.ts";
import { largeSample, PYTHON_LARGE_SAMPLE, PYTHON_SAMPLES, SAMPLES } from "./samples.ts";
import { Scratch } from "./support.ts";

/** Runs `source`, in which each `report` prints the names of the arrays that differ. */
function differences(scratch: Scratch, source: string): string[] {
  const preamble = `${PYTHON_SAMPLES}
import os
os.chdir(folder)
def report(found, expected):
    facts = lambda array: None if array is None else (array.dtype, array.shape, array.tobytes())
    print([name for name in {*found, *expected} if facts(found.get(name)) != facts(expected.get(name))])
`;
  return runPython(preamble + source, scratch.folder).trim().split(/\r?\n/);
}

testWithPython("NumPy reads our .npy files, and can map them into memory", () => {
  using scratch = new Scratch();
  for (const [name, sample] of SAMPLES) {
    const hex = new TextEncoder().encode(name).toHex();
    saveTensors(scratch.path(`${hex}-.npy`), new Map([["ignored", sample]]));
  }
  const source = `
for mode in (None, "r"):
    found = {name: np.load(f"{name.encode().hex()}-.npy", mode) for name in samples}
    report(found, samples)
print(found["f64"].offset)
`;
  assert.deepEqual(differences(scratch, source), ["[]", "[]", "128"]);
});

testWithPython("NumPy reads our .npz files", () => {
  using scratch = new Scratch();
  const tensors = new Map([...SAMPLES, ["large", largeSample()]]);
  saveTensors(scratch.path("stored.npz"), tensors);
  saveTensors(scratch.path("compressed.npz"), tensors, { compress: true });
  saveTensors(scratch.path("none.npz"), new Map());
  const source = `${PYTHON_LARGE_SAMPLE}
for name in ("stored.npz", "compressed.npz"):
    archive = np.load(name)
    report(archive, {**samples, "large": large})
    print({entry.compress_type for entry in archive.zip.infolist()}, archive.zip.testzip())
report(np.load("none.npz"), {})
`;
  assert.deepEqual(differences(scratch, source), ["[]", "{0} None", "[]", "{8} None", "[]"]);
});

testWithPython("the safetensors package reads our files", () => {
  using scratch = new Scratch();
  saveTensors(scratch.path("all.safetensors"), SAMPLES);
  saveTensors(scratch.path("none.safetensors"), new Map());
  const source = `
from safetensors.numpy import load_file
report(load_file("all.safetensors"), samples)
report(load_file("none.safetensors"), {})
`;
  assert.deepEqual(differences(scratch, source), ["[]", "[]"]);
});
