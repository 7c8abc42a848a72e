import taichi as ti

A, B, C, D, E = 0.31938153, -0.356563782, 1.781477937, -1.821255978, 1.330274429


@ti.func
def normal(d):
    t = 1 / (1 + 0.2316419 * ti.abs(d))
    tail = 0.39894228 * ti.exp(-0.5 * d * d) * t * (A + t * (B + t * (C + t * (D + t * E))))
    return ti.select(d > 0, 1 - tail, tail)


def build(given):
    spot, strike, years, price = (ti.field(ti.f32, given.n) for _ in range(4))

    @ti.kernel
    def value():
        for i in range(given.n):
            spread = given.volatility * ti.sqrt(years[i])
            d = (ti.log(spot[i] / strike[i]) + given.rate * years[i]) / spread + 0.5 * spread
            owed = strike[i] * ti.exp(-given.rate * years[i])
            price[i] = spot[i] * normal(d) - owed * normal(d - spread)

    return {"spot": spot, "strike": strike, "years": years, "price": price}, value
