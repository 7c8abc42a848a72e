"""Distances come from a matrix product."""

import jax
import jax.numpy as jnp


def build(given):
    def step(points, centroids, **_):
        nearest = jnp.argmin(jnp.sum(centroids**2, axis=1) - 2 * points @ centroids.T, axis=1)
        sums = jax.ops.segment_sum(points, nearest, given.clusters)
        counts = jnp.bincount(nearest, length=given.clusters)
        return {"means": sums / jnp.maximum(counts, 1)[:, None]}

    rows = {"points": given.n, "centroids": given.clusters, "means": given.clusters}
    return {name: jnp.zeros((count, given.dimensions)) for name, count in rows.items()}, step
