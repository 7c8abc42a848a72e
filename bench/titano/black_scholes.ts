// The prices of European call options.

import * as ti from "../../mod.ts";

/** The normal distribution function, by formula 26.2.17 of Abramowitz and Stegun. */
function normal(d: number): number {
  const t = 1 / (1 + 0.2316419 * Math.abs(d));
  const series = t *
    (0.31938153 + t * (-0.356563782 + t * (1.781477937 + t * (-1.821255978 + t * 1.330274429))));
  const tail = 0.39894228 * Math.exp(-0.5 * d * d) * series;
  return d > 0 ? 1 - tail : tail;
}

export default function blackScholes({ n, rate, volatility }: Record<string, number>) {
  const spot = ti.field(ti.f32, n, { name: "spot" });
  const strike = ti.field(ti.f32, n, { name: "strike" });
  const years = ti.field(ti.f32, n, { name: "years" });
  const price = ti.field(ti.f32, n, { name: "price" });

  const value = ti.kernel(() => {
    for (const i of price) {
      const spread = volatility * Math.sqrt(years[i]);
      const d = (Math.log(spot[i] / strike[i]) + rate * years[i]) / spread + 0.5 * spread;
      price[i] = spot[i] * normal(d) - strike[i] * Math.exp(-rate * years[i]) * normal(d - spread);
    }
  });

  return { fields: { spot, strike, years, price }, step: () => void value() };
}
