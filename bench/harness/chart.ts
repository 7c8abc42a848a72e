/** An SVG bar chart of Titano's speed over its two main peers'. */

import { CORE } from "../suite/workloads.ts";
import { rounded } from "./report.ts";
import { type Race, ratios } from "./results.ts";
import { geometricMean } from "./statistics.ts";

const PANELS = [
  { title: "cpu against Taichi", ours: "cpu", peer: "taichi", colour: "#2a78c2" },
  { title: "webgpu against taichi.js", ours: "webgpu", peer: "taichi.js", colour: "#2f9e6e" },
];
const SLOWER = "#c8503c";
const [WIDTH, LEFT, RIGHT, ROW] = [720, 150, 660, 18];

function text(x: number, y: number, anchor: string, content: string, style = ""): string {
  return `<text x="${x.toFixed(1)}" y="${y}" text-anchor="${anchor}" ${style}>${content}</text>`;
}

export function chart(races: readonly Race[]): string {
  const suite = races.filter(({ workload }) => CORE.some(({ name }) => name === workload));
  const panels = PANELS.map((panel) => ({
    ...panel,
    bars: ratios(suite, panel.peer, panel.ours).filter(([, speed]) => !Number.isNaN(speed)),
  })).filter(({ bars }) => bars.length > 0);

  // The axis is logarithmic, and bars start from equal speed.
  const powers = panels.flatMap(({ bars }) => bars.map(([, speed]) => Math.log2(speed)));
  const [least, most] = [Math.floor(Math.min(0, ...powers)), Math.ceil(Math.max(1, ...powers))];
  const xOf = (speed: number) =>
    LEFT + (RIGHT - LEFT) * (Math.log2(speed) - least) / (most - least);

  const parts: string[] = [];
  let y = 0;
  for (const { title, bars, colour } of panels) {
    const mean = rounded(geometricMean(bars.map(([, speed]) => speed)));
    const heading = `Speed of ${title}: geometric mean ${mean}×`;
    parts.push(text(16, y += 28, "start", heading, 'font-size="14" font-weight="bold"'));
    const [top, bottom] = [y += 10, y + ROW * bars.length];
    for (let speed = 2 ** least; speed <= 2 ** most; speed *= 2) {
      const stroke = speed === 1 ? "#555" : "#e2e2e2";
      parts.push(`<path d="M${xOf(speed).toFixed(1)} ${top}V${bottom}" stroke="${stroke}"/>`);
      parts.push(text(xOf(speed), bottom + 15, "middle", `${rounded(speed)}×`, 'fill="#666"'));
    }
    for (const [label, speed] of bars) {
      const [from, to] = [xOf(Math.min(1, speed)), xOf(Math.max(1, speed))];
      const box = `x="${from.toFixed(1)}" y="${y + 3}" width="${(to - from).toFixed(1)}"`;
      parts.push(
        text(LEFT - 10, y + 13, "end", label),
        `<rect ${box} height="${ROW - 6}" fill="${speed < 1 ? SLOWER : colour}"/>`,
        text(to + 5, y + 13, "start", `${rounded(speed)}×`),
      );
      y += ROW;
    }
    y += 24;
  }
  if (panels.length === 0) parts.push(text(16, (y = 40) - 16, "start", "No peer was in this run."));
  return `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${y}" viewBox="0 0 ${WIDTH} ${y}" font-family="sans-serif" font-size="12">
<rect width="100%" height="100%" fill="white"/>
${parts.join("\n")}
</svg>
`;
}
