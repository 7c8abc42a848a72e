/** An SVG chart of Titano's speed: a bar for that over the best peer, a ring for that over Taichi. */

import { EXTENDED } from "../suite/extended.ts";
import { CORE } from "../suite/workloads.ts";
import { ALL_PEERS, fastest, racesOf } from "./peers.ts";
import { rounded } from "./report.ts";
import { type Race, timeOf } from "./results.ts";
import { geometricMean } from "./statistics.ts";

const ON_CPU = { ours: "cpu", peers: ALL_PEERS, against: "the best peer", colour: "#2a78c2" };
const PANELS = [
  { ...ON_CPU, title: "Extended suite", suite: EXTENDED },
  { ...ON_CPU, title: "Core suite", suite: CORE },
  {
    title: "Core suite",
    suite: CORE,
    ours: "webgpu",
    peers: ["taichi.js"],
    against: "taichi.js",
    colour: "#2f9e6e",
  },
];
const SLOWER = "#c8503c";
const [WIDTH, LEFT, RIGHT, ROW] = [760, 130, 570, 18];
/** Where the columns of figures beside the bars are. */
const [SPEED, PEER, TAICHI] = [625, 632, 745];
const GREY = 'fill="#666"';

interface Row {
  readonly label: string;
  readonly peer: string;
  readonly speed: number;
  readonly overTaichi?: number;
}

function text(x: number, y: number, anchor: string, content: string, style = ""): string {
  return `<text x="${x.toFixed(1)}" y="${y}" text-anchor="${anchor}" ${style}>${content}</text>`;
}

function ring(x: number, y: number): string {
  return `<circle cx="${x.toFixed(1)}" cy="${y}" r="3.5" fill="white" stroke="#222"/>`;
}

function rowsOf({ suite, ours, peers }: typeof PANELS[number], races: readonly Race[]): Row[] {
  return racesOf(suite, races).flatMap((race) => {
    const over = (name: string) => (timeOf(race, name) ?? NaN) / (timeOf(race, ours) ?? NaN);
    const peer = fastest(race, peers);
    if (!peer || !over(peer)) return [];
    const label = suite === EXTENDED ? race.workload : `${race.workload} ${race.size}`;
    const overTaichi = peers.includes("taichi") ? over("taichi") : undefined;
    return [{ label, peer, speed: over(peer), overTaichi }];
  });
}

export function chart(races: readonly Race[]): string {
  const panels = PANELS.map((panel) => ({ ...panel, rows: rowsOf(panel, races) }))
    .filter(({ rows }) => rows.length > 0);

  // The axis is logarithmic, and bars start from equal speed.
  const powers = panels.flatMap(({ rows }) => rows)
    .flatMap(({ speed, overTaichi = 1 }) => [speed, overTaichi].map(Math.log2));
  const [least, most] = [Math.floor(Math.min(0, ...powers)), Math.ceil(Math.max(1, ...powers))];
  const xOf = (speed: number) =>
    LEFT + (RIGHT - LEFT) * (Math.log2(speed) - least) / (most - least);

  const parts: string[] = [];
  let y = 0;
  for (const { title, ours, against, rows, colour } of panels) {
    const mean = rounded(geometricMean(rows.map(({ speed }) => speed)));
    const heading = `${title}: speed of ${ours} over ${against}, geometric mean ${mean}×`;
    parts.push(text(16, y += 28, "start", heading, 'font-size="14" font-weight="bold"'));
    if (rows[0].overTaichi) {
      parts.push(ring(TAICHI - 44, y - 4), text(TAICHI, y, "end", "Taichi", GREY));
    }
    const [top, bottom] = [y += 10, y + ROW * rows.length];
    for (let speed = 2 ** least; speed <= 2 ** most; speed *= 2) {
      const stroke = speed === 1 ? "#555" : "#e2e2e2";
      const tick = speed < 1 ? `1/${1 / speed}` : `${speed}×`;
      parts.push(`<path d="M${xOf(speed).toFixed(1)} ${top}V${bottom}" stroke="${stroke}"/>`);
      parts.push(text(xOf(speed), bottom + 15, "middle", tick, GREY));
    }
    for (const { label, peer, speed, overTaichi } of rows) {
      const [from, to] = [xOf(Math.min(1, speed)), xOf(Math.max(1, speed))];
      const box = `x="${from.toFixed(1)}" y="${y + 3}" width="${(to - from).toFixed(1)}"`;
      parts.push(
        text(LEFT - 10, y + 13, "end", label),
        `<rect ${box} height="${ROW - 6}" fill="${speed < 1 ? SLOWER : colour}"/>`,
        text(SPEED, y + 13, "end", `${rounded(speed)}×`),
        text(PEER, y + 13, "start", peer, GREY),
      );
      if (overTaichi) {
        parts.push(ring(xOf(overTaichi), y + ROW / 2));
        parts.push(text(TAICHI, y + 13, "end", `${rounded(overTaichi)}×`, GREY));
      }
      y += ROW;
    }
    y += 24;
  }
  if (panels.length === 0) {
    parts.push(text(16, (y = 40) - 16, "start", "This run had no workload with all of its peers."));
  }
  return `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${y}" viewBox="0 0 ${WIDTH} ${y}" font-family="sans-serif" font-size="12">
<rect width="100%" height="100%" fill="white"/>
${parts.join("\n")}
</svg>
`;
}
