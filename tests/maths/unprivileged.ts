// Decomposes in a kernel that captures nothing, so it needs no permissions and can be bundled.

import * as titano from "../../mod.ts";

await titano.init({ arch: "js" });

const run = titano.kernel([titano.template<typeof titano>(), titano.f32], titano.vec4, (ti, x) => {
  const A = ti.mat3([0, x, 0], [3, 0, 0], [0, 0, 1]);
  return [
    ti.svd(A)[1][2][2],
    ti.polarDecompose(A)[1].trace(),
    ti.symEig(ti.mapEigenvalues(ti.mat2([x, 1], [1, x]), (value) => value))[0].y,
    ti.solve(A, [1, 6, 0]).y,
  ];
}, { scope: {} });

console.log(JSON.stringify(await run(titano, 2)));
