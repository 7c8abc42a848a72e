/**
 * Random numbers as a hash of the seed, the launch, the loop, the iteration and the number of
 * draws so far. No state is shared, so every back end and thread count gives the same ones.
 *
 * @module
 */

import type { Builder } from "../../ir/builder.ts";
import type { Block, Value, Variable } from "../../ir/nodes.ts";
import { bitsOf, isFloat, type ScalarType } from "../../ir/scalar.ts";
import { constant } from "../../ir/values.ts";
import type { Lowering } from "./lowering.ts";

/** 2³² divided by the golden ratio: odd, and with well-spread multiples. */
const STRIDE = 0x9e3779b9;

/** A bijection with good avalanche, using the constants of Chris Wellons's `lowbias32`. */
function mix(b: Builder, value: Value): Value {
  const fold = (x: Value, shift: number): Value => b.op("xor", x, b.op("shr", x, shift));
  return fold(b.op("mul", fold(b.op("mul", fold(value, 16), 0x7feb352d), 15), 0x846ca68b), 16);
}

/** The draws of one iteration of a parallel loop, or of a kernel's serial code. */
export class RandomStream {
  /** What must run before the first draw. Empty if there is none. */
  setUp: Block = [];
  #state?: { position: Variable; key: Value };

  constructor(
    readonly cx: Lowering,
    readonly loop: number,
    readonly iteration: () => Value[] = () => [constant("i32", 0)],
  ) {}

  /** A float from 0 up to 1, or any integer or boolean. */
  draw(type: ScalarType): Value {
    const b = this.cx.builder;
    if (type === "f64") {
      const [high, low] = [this.#top(26), this.#top(27)].map((bits) => b.cast(bits, type));
      return b.op("mul", b.op("add", b.op("mul", high, 2 ** 27), low), 2 ** -53);
    }
    if (isFloat(type)) {
      const bits = type === "f32" ? 24 : 11;
      return b.op("mul", b.cast(this.#top(bits), type), 2 ** -bits);
    }
    if (bitsOf(type) < 64) return b.cast(type === "bool" ? this.#top(1) : this.#word(), type);
    const [high, low] = [this.#word(), this.#word()].map((word) => b.cast(word, "u64"));
    return b.cast(b.op("or", b.op("shl", high, 32), low), type);
  }

  #top(bits: number): Value {
    const b = this.cx.builder;
    return b.cast(b.op("shr", this.#word(), 32 - bits), "i32");
  }

  #word(): Value {
    const b = this.cx.builder;
    if (!this.#state) [this.setUp, this.#state] = b.compute(() => this.#start());
    const { position, key } = this.#state;
    const next = b.op("add", b.get(position), STRIDE);
    b.set(position, next);
    return mix(b, b.op("xor", mix(b, next), key));
  }

  #start(): { position: Variable; key: Value } {
    const { cx, cx: { builder: b } } = this;
    const [low, high, launch] = (["seedLow", "seedHigh", "launch"] as const).map((kind) =>
      cx.arguments.find(({ source }) => source.kind === kind) ?? cx.argument(kind, "u32", { kind })
    );
    const absorb = (state: Value, input: Value): Value =>
      mix(b, b.op("add", b.op("xor", state, input), STRIDE));
    const iteration = this.iteration().map((word) => b.cast(word, "u32"));
    const inputs = [low, high, launch, constant("u32", this.loop), ...iteration];
    // Two independent words, so that streams which collide in one still differ in the other.
    const [position, key] = [1, 2].map((salt) =>
      inputs.reduce(absorb, constant("u32", salt * STRIDE))
    );
    return { position: b.variable("u32", "random", position), key };
  }
}
