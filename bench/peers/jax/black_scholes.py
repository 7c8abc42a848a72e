import jax.numpy as jnp

SERIES = (1.330274429, -1.821255978, 1.781477937, -0.356563782, 0.31938153)


def normal(d):
    t, series = 1 / (1 + 0.2316419 * jnp.abs(d)), 0
    for coefficient in SERIES:
        series = (series + coefficient) * t
    tail = 0.39894228 * jnp.exp(-0.5 * d * d) * series
    return jnp.where(d > 0, 1 - tail, tail)


def build(given):
    def step(spot, strike, years, **_):
        spread = given.volatility * jnp.sqrt(years)
        d = (jnp.log(spot / strike) + given.rate * years) / spread + 0.5 * spread
        owed = strike * jnp.exp(-given.rate * years)
        return {"price": spot * normal(d) - owed * normal(d - spread)}

    return {name: jnp.zeros(given.n) for name in ("spot", "strike", "years", "price")}, step
