export default function sum({ n }, ti) {
  const x = ti.field(ti.f32, n);
  const total = ti.field(ti.f32, 1);
  // taichi.js has no reductions, so each thread sums many elements before its one atomic add.
  const each = 100;
  const threads = n / each;
  ti.addToKernelScope({ x, total, each, threads });

  const addUp = ti.kernel(() => {
    total[0] = 0.0;
    for (const thread of ti.range(threads)) {
      let part = ti.f32(0);
      for (const k of ti.range(each)) part += x[thread * each + k];
      ti.atomicAdd(total[0], part);
    }
  });

  return { fields: { x, total }, step: () => void addUp() };
}
