/** Files that the real `numpy` and `safetensors` packages write. */

import { runPython, testWithPython } from "../support/python.ts";
import { largeSample, PYTHON_LARGE_SAMPLE, PYTHON_SAMPLES, SAMPLES } from "./samples.ts";
import { assertHolds, assertRefused, Scratch, tensor } from "./support.ts";

function writtenByPython(source: string): Scratch {
  const scratch = new Scratch();
  runPython(`${PYTHON_SAMPLES}\nimport os\nos.chdir(folder)\n${source}`, scratch.folder);
  return scratch;
}

testWithPython(".npy loads in every type, byte order, axis order and header version", () => {
  using scratch = writtenByPython(`
import itertools
for (name, array), version, order, end in itertools.product(samples.items(), (1, 2, 3), "CF", "<>"):
    with open(f"{name.encode().hex()}-{version}{order}{int(end == '>')}.npy", "wb") as file:
        stored = array.astype(array.dtype.newbyteorder(end), order=order)
        np.lib.format.write_array(file, stored, (version, 0))
`);
  const variants = [1, 2, 3].flatMap((version) => ["C0", "C1", "F0", "F1"].map((v) => version + v));
  for (const [name, sample] of SAMPLES) {
    const hex = new TextEncoder().encode(name).toHex();
    for (const variant of variants) assertHolds(scratch.path(`${hex}-${variant}.npy`), sample);
  }
});

testWithPython(".npz loads stored, compressed, streamed, commented and with ZIP64 records", () => {
  using scratch = writtenByPython(`
import io, zipfile
np.savez("stored.npz", **samples)
np.savez_compressed("compressed.npz", **samples)
np.savez("fortran.npz", **{name: array.copy("F") for name, array in samples.items()})

np.savez("commented.npz", **samples)
with zipfile.ZipFile("commented.npz", "a") as archive:
    archive.comment = b"c" * 65535

class Pipe(io.FileIO):
    def seek(self, *_): raise OSError
with Pipe("streamed.npz", "w") as pipe:
    np.savez_compressed(pipe, **samples)

zipfile.ZIP64_LIMIT = 200  # as if these small files were above 4 GiB
np.savez_compressed("zip64.npz", **samples)
np.savez("zip64_stored.npz", **samples)
assert b"PK\\x06\\x06" in open("zip64.npz", "rb").read()
`);
  const names = [
    "stored",
    "compressed",
    "fortran",
    "commented",
    "streamed",
    "zip64",
    "zip64_stored",
  ];
  for (const name of names) assertHolds(scratch.path(`${name}.npz`), SAMPLES);
});

testWithPython("an array of several megabytes loads", () => {
  using scratch = writtenByPython(`${PYTHON_LARGE_SAMPLE}
np.savez("stored.npz", x=large)
np.savez_compressed("compressed.npz", x=large)
`);
  assertHolds(scratch.path("stored.npz"), largeSample());
  assertHolds(scratch.path("compressed.npz"), largeSample());
});

testWithPython(".safetensors loads in every type, with metadata", () => {
  using scratch = writtenByPython(`
from safetensors.numpy import save_file
save_file(samples, "all.safetensors", metadata={"format": "pt"})
save_file({"x": np.zeros(2, np.complex64), "y": samples["f32"]}, "complex.safetensors")
`);
  assertHolds(scratch.path("all.safetensors"), SAMPLES);
  const complex = scratch.path("complex.safetensors");
  assertHolds(complex, new Map([["y", SAMPLES.get("f32")!]]));
  assertRefused(complex, { type: "f32", shape: [2] }, /"C64" holds complex numbers/);
});

testWithPython("NumPy's default types narrow to 32 bits, and its loose booleans to 0 and 1", () => {
  using scratch = writtenByPython(`
np.savez("wide.npz", f=np.array([0.1, -3.0]), i=np.array([-5, 2**31 - 1], np.int64),
         b=np.array([0, 2, 255], np.uint8).view(bool))
np.savez("misfit.npz", x=np.asfortranarray([[0, 1, 2**31], [3, 4, 5]], np.int64))
`);
  assertHolds(
    scratch.path("wide.npz"),
    new Map([
      ["f", tensor("f32", [2], [0.10000000149011612, -3])],
      ["i", tensor("i32", [2], [-5, 2147483647])],
      ["b", tensor("bool", [3], [0, 1, 1])],
    ]),
  );
  assertRefused(
    scratch.path("misfit.npz"),
    { type: "i32", shape: [2, 3] },
    'array "x": the value 2147483648 at index [0, 2] does not fit i32 (-2147483648 to 2147483647)',
  );
});

testWithPython("arrays that no field can hold are refused, but only when asked for", () => {
  using scratch = writtenByPython(`
import pickle, zipfile
arrays = {
    "object": np.array([{}, None], object),
    "structured": np.zeros(2, [("水", "f4"), ("it's", [("v", "f4", (3,))])]),
    "complex": np.zeros(2, complex),
    "text": np.array(["a", "b"]),
    "date": np.zeros(2, "datetime64[s]"),
    "void": np.zeros(2, "V2"),
}
for name, array in arrays.items():
    np.save(name, array)
np.savez("mixed.npz", x=arrays["object"], y=samples["f32"], **arrays)
with open("pickle.npy", "wb") as file:
    pickle.dump(np.zeros(2), file)
with open("twice.npy", "wb") as file:
    np.save(file, np.zeros(2))
    np.save(file, np.zeros(2))
`);
  const reasons = {
    "object.npy": /"\|O" holds pickled Python objects/,
    "structured.npy": /structured dtype/,
    "complex.npy": /"<c16" holds complex numbers/,
    "text.npy": /"<U1" holds text/,
    "date.npy": /holds dates/,
    "void.npy": /raw bytes.*bfloat16/,
    "mixed.npz": /^array "x": .*pickled/,
    "pickle.npy": /looks like a Python pickle/,
    "twice.npy": /^144 bytes follow the data.*several arrays/,
  };
  for (const [name, reason] of Object.entries(reasons)) {
    assertRefused(scratch.path(name), { type: "f32", shape: [2] }, reason);
  }
  assertHolds(scratch.path("mixed.npz"), new Map([["y", SAMPLES.get("f32")!]]));
});
