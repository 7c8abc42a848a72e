import jax
import jax.numpy as jnp


def build(given):
    def advance(pair, _):
        before, now = pair
        u = jnp.pad(now, 1)
        bend = u[:-2, 1:-1] + u[2:, 1:-1] + u[1:-1, :-2] + u[1:-1, 2:] - 4 * now
        return (now, 2 * now - before + given.courant * bend), None

    def loss(initial, target):
        inside = initial[1:-1, 1:-1]
        (_, last), _ = jax.lax.scan(advance, (inside, inside), length=given.steps - 2, unroll=2)
        return jnp.sum((jnp.pad(last, 1) - target) ** 2)

    def step(initial, target, **_):
        return {"gradient": jax.grad(loss)(initial, target)}

    return {name: jnp.zeros((given.n, given.n)) for name in ("initial", "target", "gradient")}, step
