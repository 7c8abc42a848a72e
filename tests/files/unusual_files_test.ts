/** Files that are damaged, oversized, or written by other programs. */

import { Buffer } from "node:buffer";
import { zipSync } from "npm:fflate@0.8";
import type { TensorSpec } from "../../formats/arrays/tensor_files.ts";
import {
  assertHolds,
  assertRefused,
  fixture,
  FIXTURE_GRID,
  latin1,
  npyBytes,
  safetensorsBytes,
  Scratch,
  tensor,
} from "./support.ts";

const PAIR = tensor("u8", [2], [7, 9]);
const TERABYTE: TensorSpec = { type: "u8", shape: [1e6, 1e6] };

const header = (shape: string, descr = "|u1"): string =>
  `{'descr': '${descr}', 'fortran_order': False, 'shape': ${shape}}`;

/** An archive of one entry, with 32-bit fields of its directory header replaced. */
function archive(content: Uint8Array, level: 0 | 6, patches: Record<number, number> = {}): Buffer {
  const bytes = Buffer.from(zipSync({ "x.npy": content }, { level }));
  const start = bytes.lastIndexOf("PK\x01\x02");
  for (const [at, value] of Object.entries(patches)) bytes.writeUInt32LE(value, start + Number(at));
  return bytes;
}
const [FLAGS, METHOD, PACKED_SIZE, SIZE, OFFSET] = [8, 10, 20, 24, 42];

Deno.test("a file cut at any length is called truncated", () => {
  using scratch = new Scratch();
  for (const name of ["v1.npy", "v1_compressed.npz", "v1.safetensors"]) {
    const path = scratch.write(name, Deno.readFileSync(fixture(name)));
    for (let length = Deno.statSync(path).size - 1; length > 0; length--) {
      Deno.truncateSync(path, length);
      assertRefused(path, FIXTURE_GRID, /^the file is truncated/);
    }
  }
});

Deno.test(".npy headers of Python 2 and of other libraries load", () => {
  using scratch = new Scratch();
  const headers = [
    "{u'descr': u'|u1', u'fortran_order': False, u'shape': (2L,), }   \n",
    '{"shape":(2,),"fortran_order":True,"descr":"<u1"}',
    "{ 'descr' : 'u1' ,\n 'fortran_order' : False , 'shape' : ( 2 , ) }",
  ];
  for (const text of headers) assertHolds(scratch.write("x.npy", npyBytes(text, [7, 9])), PAIR);
});

Deno.test("a bad .npy header is refused with its cause", () => {
  using scratch = new Scratch();
  const cases: [Uint8Array, RegExp][] = [
    [latin1("\x93NUMPY\x04\x00"), /version is 4\.0/],
    [latin1("\x93NUMPY\x02\x00\xff\xff\xff\xff"), /4294967295 bytes .* limit of 1048576/],
    [npyBytes("[".repeat(100_000)), /nesting .* limit of 32/],
    [npyBytes(`'${"a".repeat(2 ** 20 - 1)}`), /expected a value/],
    [npyBytes("print(1)"), /expected a value, found "print\(1\)"/],
    [npyBytes("(1, 2)"), /not a dictionary/],
    [npyBytes("{'descr': '|u1', 'shape': (2,)}"), /fortran_order/],
    [npyBytes(header("(-2,)")), /shape is not a tuple of sizes/],
    [npyBytes(header("(99999999999999999999,)")), /shape is not a tuple of sizes/],
    [npyBytes(header(`(${"1,".repeat(65)})`)), /65 axes .* limit of 64/],
    [npyBytes(header("(2,)", "<f16")), /long doubles/],
    [npyBytes(header("(2,)", "<i3")), /"<i3" is not supported/],
    [npyBytes(header("(1000000, 1000000)")), /truncated: the data needs 1000000000000 bytes/],
  ];
  for (const [bytes, reason] of cases) {
    assertRefused(scratch.write("x.npy", bytes), TERABYTE, reason);
  }
});

Deno.test("a bad .safetensors header is refused with its cause", () => {
  using scratch = new Scratch();
  const entry = (shape: string, offsets: string, dtype = "U8"): string =>
    `{"dtype":"${dtype}","shape":${shape},"data_offsets":${offsets}}`;
  const cases: [string, RegExp][] = [
    ['{"x":', /not valid JSON/],
    ['{"\xff":1}', /not UTF-8/],
    [" []", /not a JSON object/],
    ['{"x":null}', /"x" is not an object/],
    ['{"x":{}}', /"x" has no dtype/],
    [`{"x":${entry("[1.5]", "[0,2]")}}`, /no valid shape/],
    [`{"x":${entry("[2]", "[2,0]")}}`, /no valid data_offsets/],
    [`{"x":${entry("[1]", "[1,2]")}}`, /gap before "x"/],
    [`{"x":${entry("[2]", "[0,2]")},"y":${entry("[1]", "[1,2]")}}`, /"y" overlaps/],
    [`{"x":${entry("[1]", "[0,1]")}}`, /1 bytes follow the data/],
    [`{"x":${entry("[2]", "[0,2]", "F8_E4M3")}}`, /"F8_E4M3" is not supported/],
    [`{"x":${entry("[1000000,1000000]", "[0,2]")}}`, /takes 1000000000000 bytes, not 2/],
    [`{"x":${entry("[1000000,1000000]", "[0,1000000000000]")}}`, /truncated/],
  ];
  for (const [text, reason] of cases) {
    assertRefused(scratch.write("x.safetensors", safetensorsBytes(text, [7, 9])), TERABYTE, reason);
  }
  const oversized = scratch.write("x.safetensors", latin1("\0\0\0\0\x01\0\0\0{}"));
  assertRefused(oversized, TERABYTE, /4294967296 bytes .* limit of 4194304/);
});

Deno.test("archives of other programs load, with names in code page 437 too", () => {
  using scratch = new Scratch();
  const content = npyBytes(header("(2,)"), [7, 9]);
  const zip = Buffer.from(zipSync({ "gr??e.npy": content, "notes.txt": latin1("hello") }));
  const legacy = latin1(zip.toString("latin1").replaceAll("gr??e", "gr\x94\xe1e"));
  assertHolds(scratch.write("x.npz", legacy), new Map([["größe", PAIR]]));
});

Deno.test("a bad .npz entry is refused with its cause", () => {
  using scratch = new Scratch();
  const content = npyBytes(header("(2,)"), [7, 9]);
  const flipped = archive(content, 0);
  flipped[flipped.indexOf("}\x07\x09") + 1] = 8;
  const badBlock = archive(content, 6);
  badBlock[30 + "x.npy".length] = 0b111;
  const oversizedDirectory = archive(content, 0);
  oversizedDirectory.writeUInt32LE(2 ** 31, oversizedDirectory.length - 10);
  const padded = new Uint8Array(content.length + 2 ** 20);
  padded.set(content);
  const cases: [Uint8Array, RegExp][] = [
    [flipped, /^array "x": .*CRC-32/],
    [badBlock, /cannot be decompressed/],
    [oversizedDirectory, /ZIP directory is over the limit of 16777216/],
    [archive(latin1("hello, world"), 0), /not in \.npy format/],
    [archive(content, 0, { [FLAGS]: 1 }), /encrypted/],
    [archive(content, 0, { [METHOD]: 12 }), /compression method 12/],
    [archive(content, 0, { [OFFSET]: 1 }), /ZIP header is missing/],
    [archive(content, 0, { [SIZE]: 0xffffffff }), /lacks its ZIP64 sizes/],
    [archive(content, 0, { [PACKED_SIZE]: 2 ** 31 }), /truncated/],
    [archive(content, 6, { [SIZE]: 2 ** 31 }), /cannot unpack to the stated 2147483648/],
    [archive(padded, 6, { [SIZE]: content.length }), /unpacks to more than/],
    [archive(content.subarray(0, -1), 6, { [SIZE]: content.length }), /unpacks to less than/],
  ];
  for (const [bytes, reason] of cases) assertRefused(scratch.write("x.npz", bytes), PAIR, reason);
});

Deno.test("a compressed entry with megabytes of padding after its stream is refused", () => {
  using scratch = new Scratch();
  const whole = archive(npyBytes(header("(2,)"), [7, 9]), 6, { [PACKED_SIZE]: 2 ** 21 });
  const start = whole.lastIndexOf("PK\x01\x02");
  const bytes = Buffer.concat([
    whole.subarray(0, start),
    Buffer.alloc(2 ** 21),
    whole.subarray(start),
  ]);
  bytes.writeUInt32LE(start + 2 ** 21, bytes.length - 6);
  assertRefused(scratch.write("x.npz", bytes), PAIR, /decompresses to nothing/);
});
