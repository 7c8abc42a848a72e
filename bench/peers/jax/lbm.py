import jax.numpy as jnp

DIRECTIONS = ((0, 0), (1, 0), (0, 1), (-1, 0), (0, -1), (1, 1), (-1, 1), (-1, -1), (1, -1))
WEIGHTS = (4 / 9,) + (1 / 9,) * 4 + (1 / 36,) * 4


def build(given):
    cx, cy = jnp.array(DIRECTIONS, jnp.float32).T[:, :, None, None]
    weights = jnp.array(WEIGHTS)[:, None, None]

    def update(f):
        g = jnp.stack([jnp.roll(f[k], shift, (0, 1)) for k, shift in enumerate(DIRECTIONS)])
        density, px, py = (sum(c[k] * g[k] for k in range(9)) for c in ([1] * 9, cx, cy))
        ux, uy = px / density, py / density
        along = cx * ux + cy * uy
        shape = 1 + 3 * along + 4.5 * along**2 - 1.5 * (ux**2 + uy**2)
        return g + given.omega * (weights * density * shape - g)

    return {"f": jnp.zeros((9, given.n, given.n))}, lambda f: {"f": update(update(f))}
