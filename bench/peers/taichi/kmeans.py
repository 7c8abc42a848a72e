import taichi as ti
from chunks import for_threads


def build(given):
    clusters, threads = given.clusters, given.threads
    point = ti.types.vector(given.dimensions, ti.f32)
    points, centroids, means = (point.field(shape=n) for n in (given.n, clusters, clusters))
    sums, counts = point.field(), ti.field(ti.i32)
    ti.root.dense(ti.ij, (threads, clusters)).place(sums, counts)

    @ti.func
    def assign(thread, begin, end):
        for c in range(clusters):
            sums[thread, c], counts[thread, c] = point(0), 0
        for p in range(begin, end):
            here, nearest, least = points[p], 0, 1e30
            for c in range(clusters):
                distance = (here - centroids[c]).norm_sqr()
                if distance < least:
                    nearest, least = c, distance
            counts[thread, nearest] = counts[thread, nearest] + 1
            sums[thread, nearest] = sums[thread, nearest] + here

    @ti.kernel
    def cluster():
        for_threads(threads, given.n, assign)
        for c in range(clusters):
            total, count = point(0), 0
            for thread in range(threads):
                total += sums[thread, c]
                count += counts[thread, c]
            means[c] = total / ti.max(count, 1)

    return {"points": points, "centroids": centroids, "means": means}, cluster
