/** Watches what reaches WebGPU, so that tests can count workgroups, bindings and strides. */

/** Runs `body`, which must compile its kernels, and gives each dispatch's shader and workgroups. */
export async function dispatchesOf(body) {
  const [codes, dispatches, restorers] = [new Map(), [], []];
  function watch({ prototype }, method, note) {
    const original = prototype[method];
    prototype[method] = function (...args) {
      const result = original.apply(this, args);
      note(result, ...args);
      return result;
    };
    restorers.push(() => prototype[method] = original);
  }
  let code;
  watch(GPUDevice, "createShaderModule", (module, given) => codes.set(module, given.code));
  watch(GPUDevice, "createComputePipeline", (pipeline, { compute }) => {
    codes.set(pipeline, codes.get(compute.module));
  });
  watch(GPUComputePassEncoder, "setPipeline", (_, pipeline) => code = codes.get(pipeline));
  watch(GPUComputePassEncoder, "dispatchWorkgroups", (_, x, y = 1) => {
    dispatches.push({ code, workgroups: x * y });
  });
  try {
    await body();
  } finally {
    for (const restore of restorers) restore();
  }
  return dispatches;
}

export const countIn = (code, pattern) => code.match(new RegExp(pattern, "g"))?.length ?? 0;

/**
 * For each read of the array whose name starts with `stem`: how many elements lie between those of
 * threads 0 and 1. It works the shader's index arithmetic out for the first iteration of each loop.
 */
export function stridesIn(code, stem) {
  const [first, second] = [0, 1].map((lane) => {
    const known = { lane, group: { x: 0, y: 0, z: 0 }, min: Math.min, i32: Number, u32: Number };
    function evaluate(text) {
      const plain = text.replace(/\b(\d+)[iu]\b/g, "$1").replace(
        /(\w+) \/ (\d+)/g,
        "($1 / $2 | 0)",
      );
      try {
        return new Function(...Object.keys(known), `return ${plain}`)(...Object.values(known));
      } catch {
        return NaN;
      }
    }
    return code.slice(code.indexOf("fn main")).split("\n").flatMap((line) => {
      const [, index] = new RegExp(`= ${stem}_\\d+_b\\d+\\[(.*?)\\]`).exec(line) ?? [];
      if (index) return [evaluate(index)];
      const [, name, value] = /(?:let|var) (\w+)(?:: \w+)? = (.*?);/.exec(line) ?? [];
      if (name) known[name] = evaluate(value);
      return [];
    });
  });
  return first.map((index, k) => second[k] - index);
}
