"""Runs a workload on JAX. Its file gives arrays, and a function from those to the new ones."""

import jax
import numpy as np
from serve import build, serve

jax.config.update("jax_platforms", "cpu")
fields, changes = build("jax")
# Donated arrays are updated in place, so a step allocates no results.
advance = jax.jit(lambda old: old | changes(**old), donate_argnums=0, keep_unused=True)


def write(name: str, data: np.ndarray) -> None:
    fields[name] = jax.numpy.array(data.reshape(fields[name].shape))


serve(
    write,
    lambda name: np.array(fields[name]),
    lambda: fields.update(advance(fields)),
    lambda: jax.block_until_ready(fields),
)
