export default function stencil({ n, rate }, ti) {
  const heat = ti.field(ti.f32, [n, n]);
  const next = ti.field(ti.f32, [n, n]);
  const inner = n - 2;
  // A thread for each cell would pass the limit on workgroups at the large size.
  const each = Math.ceil(inner * inner / (65535 * 128));
  const rows = inner / each;
  ti.addToKernelScope({ inner, each, rows, rate });

  const sweep = ti.kernel({ from: ti.template(), to: ti.template() }, (from, to) => {
    for (const I of ti.ndrange(rows, inner)) {
      for (const k of ti.static(ti.range(each))) {
        const i = I.x * each + k + 1;
        const j = I.y + 1;
        const here = from[[i, j]];
        const around = from[[i - 1, j]] + from[[i + 1, j]] + from[[i, j - 1]] + from[[i, j + 1]];
        to[[i, j]] = here + rate * (around - 4 * here);
      }
    }
  });

  function step() {
    sweep(heat, next);
    sweep(next, heat);
  }

  return { fields: { heat }, step };
}
