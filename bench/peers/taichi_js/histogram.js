export default function histogram({ n, bins }, ti) {
  const x = ti.field(ti.f32, n);
  const counts = ti.field(ti.i32, bins);
  // A thread for each element would pass the limit on workgroups at the large size.
  const each = Math.ceil(n / (65535 * 128));
  const threads = n / each;
  ti.addToKernelScope({ x, counts, bins, each, threads });

  const count = ti.kernel(() => {
    for (const bin of ti.range(bins)) counts[bin] = 0;
    for (const thread of ti.range(threads)) {
      for (const k of ti.static(ti.range(each))) {
        ti.atomicAdd(counts[ti.i32(x[thread + k * threads] * bins)], 1);
      }
    }
  });

  return { fields: { x, counts }, step: () => void count() };
}
