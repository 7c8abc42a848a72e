import jax.numpy as jnp


def build(given):
    return {name: jnp.zeros((given.n, given.n)) for name in "ab"}, lambda a, b: {"b": a.T}
