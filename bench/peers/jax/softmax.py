import jax
import jax.numpy as jnp


def build(given):
    fields = {name: jnp.zeros((given.rows, given.columns)) for name in "xy"}
    return fields, lambda x, y: {"y": jax.nn.softmax(x)}
