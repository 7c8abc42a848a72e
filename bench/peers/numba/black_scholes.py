import numpy as np
from common import f32, inline, parallel, zeros
from numba import prange

A, B, C, D, E = map(f32, (0.31938153, -0.356563782, 1.781477937, -1.821255978, 1.330274429))


@inline
def normal(d):
    t = f32(1) / (f32(1) + f32(0.2316419) * abs(d))
    series = t * (A + t * (B + t * (C + t * (D + t * E))))
    tail = f32(0.39894228) * np.exp(f32(-0.5) * d * d) * series
    return f32(1) - tail if d > 0 else tail


@parallel
def value(spot, strike, years, price, rate, volatility):
    for i in prange(len(price)):
        spread = volatility * np.sqrt(years[i])
        d = (np.log(spot[i] / strike[i]) + rate * years[i]) / spread + f32(0.5) * spread
        price[i] = spot[i] * normal(d) - strike[i] * np.exp(-rate * years[i]) * normal(d - spread)


def build(given):
    fields = {name: zeros(given.n) for name in ("spot", "strike", "years", "price")}
    return fields, lambda: value(*fields.values(), f32(given.rate), f32(given.volatility))
