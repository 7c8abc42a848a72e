export default function saxpy({ n, a }, ti) {
  const x = ti.field(ti.f32, n);
  const y = ti.field(ti.f32, n);
  // A thread for each element would pass the limit on workgroups at the large size.
  const each = Math.ceil(n / (65535 * 128));
  const threads = n / each;
  ti.addToKernelScope({ x, y, each, threads });

  const addScaled = ti.kernel((scale) => {
    for (const thread of ti.range(threads)) {
      for (const k of ti.static(ti.range(each))) {
        const i = thread + k * threads;
        y[i] = scale * x[i] + y[i];
      }
    }
  });

  return { fields: { x, y }, step: () => void addScaled(a) };
}
