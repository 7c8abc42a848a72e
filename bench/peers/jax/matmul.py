import jax.numpy as jnp


def build(given):
    return {name: jnp.zeros((given.n, given.n)) for name in "abc"}, lambda a, b, c: {"c": a @ b}
