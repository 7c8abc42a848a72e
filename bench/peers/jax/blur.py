import jax.numpy as jnp


def build(given):
    height, width = given.height, given.width

    def step(image, weights, **_):
        total = sum(
            weights[a, b] * image[a : height - 4 + a, b : width - 4 + b]
            for a in range(5)
            for b in range(5)
        )
        return {"blurred": jnp.pad(jnp.uint8(total >> 8), 2)}

    images = {name: jnp.zeros((height, width), jnp.uint8) for name in ("image", "blurred")}
    return images | {"weights": jnp.zeros((5, 5), jnp.int32)}, step
