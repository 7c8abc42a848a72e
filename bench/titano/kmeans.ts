// One step of k-means: each point joins its nearest centroid, and each cluster's mean is found.

import * as ti from "../../mod.ts";

export default function kmeans({ n, clusters, dimensions }: Record<string, number>) {
  const points = ti.field(ti.f32, [n, dimensions], { name: "points" });
  const centroids = ti.field(ti.f32, [clusters, dimensions], { name: "centroids" });
  const means = ti.field(ti.f32, [clusters, dimensions], { name: "means" });
  const counts = ti.field(ti.i32, clusters);

  const cluster = ti.kernel(() => {
    for (const I of means) means[I] = 0;
    for (const c of counts) counts[c] = 0;
    for (const p of ti.range(n)) {
      let nearest = 0;
      let least = 1e30;
      for (let c = 0; c < clusters; c++) {
        let distance = 0;
        for (let d = 0; d < dimensions; d++) distance += (points[p][d] - centroids[c][d]) ** 2;
        if (distance < least) {
          least = distance;
          nearest = c;
        }
      }
      counts[nearest] += 1;
      for (let d = 0; d < dimensions; d++) means[nearest][d] += points[p][d];
    }
    for (const [c, d] of means) means[c][d] /= Math.max(counts[c], 1);
  });

  return { fields: { points, centroids, means }, step: () => void cluster() };
}
