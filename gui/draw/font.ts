/**
 * A monospaced stroke font for printable ASCII, so that text needs no font file and looks the same
 * everywhere.
 *
 * A glyph is strokes between spaces. A stroke is points of two digits: x from 0 to 8, then y, where
 * 0 is the descender, 3 the baseline, 9 the x-height and c (12) the cap height. `~` marks the
 * control point of a quadratic curve; between two of those the curve passes through their middle.
 */

import type { Segment } from "./lines.ts";

const BOWL_LEFT = "88~7949~0906~0343~7384";
const BOWL_RIGHT = "08~1949~8986~8343~1304";
const RING = "4c~0c0807~0343~838788~8c4c";
const LOBE = "030c4c~8c~874707";

// deno-fmt-ignore
const GLYPHS: Record<string, string> = {
  " ": "", "!": "4c46 4343", '"': "2c29 6c69", "#": "3c13 7c53 0989 0686",
  "$": "7a~6b4b~0b~0848~87~8444~1405 4d42", "%": "038c 2c~0c~09~39~3c2c 63~83~86~56~5363",
  "&": "8329~0c4c~7b38~07~0333~6387", "'": "4c49", "(": "6d~3a37~3461", ")": "2d~5a57~5421",
  "*": "4b45 1a76 167a", "+": "4a44 0787", ",": "4443~4231", "-": "1777", ".": "4343",
  "/": "127d", "0": RING + " 356a", "1": "1a4c43 1383", "2": "0a~1c4c~8c~8957~250383",
  "3": "0b~2c4c~7c~7838~88~8343~1304", "4": "636c0686", "5": "7c1c18~2949~8986~8343~1304",
  "6": "7c5c~0c06~0343~8386~8949~1906", "7": "0c8c33", "8": "48~18~1c4c~7c~7848~08~0343~83~8848",
  "9": "1333~8389~8c4c~0c09~0646~7689", ":": "4848 4343", ";": "4848 4443~4231", "<": "8a0784",
  "=": "0989 0585", ">": "0a8704", "?": "1b~2c4c~8c~79~4846 4343",
  "@": "72~0107~0c4c~8c8885~35~3989", A: "034c83 1676", B: "030c4c~7c~7848~88~834303 0848",
  C: "8b~7c5c~0c0807~0353~7384", D: "030c3c~8c8887~833303", E: "8c0c0383 0878", F: "8c0c03 0878",
  G: "8b~7c5c~0c0807~0353~73848757", H: "0c03 8c83 0888", I: "1c7c 4c43 1373",
  J: "3c7c76~7343~1304", K: "0c03 8c06 3883", L: "0c0383", M: "030c468c83", N: "030c838c",
  O: RING, P: LOBE, Q: RING + " 5581", R: LOBE + " 4783", S: "8b~6c4c~0c~0848~87~8343~1304",
  T: "0c8c 4c43", U: "0c07~0343~83878c", V: "0c438c", W: "0c2349638c", X: "0c83 8c03",
  Y: "0c478c 4743", Z: "0c8c0383", "[": "6d3d3161", "\\": "1d72", "]": "2d5d5121", "^": "194c79",
  _: "0181", "`": "3d5b", a: "18~2949~898783 8636~06~0333~6385", b: "0c03 " + BOWL_RIGHT,
  c: BOWL_LEFT, d: "8c83 " + BOWL_LEFT, e: "0686~8949~0906~0343~6374", f: "8c6c~3c3933 0979",
  g: "8983~8040~2011 " + BOWL_LEFT, h: "0c03 07~2949~898683", i: "194943 1383 4c4c",
  j: "295952~502010 5c5c", k: "1c13 7915 3683", l: "1c4c45~436383",
  m: "0903 08~29~494743 47~59~898783", n: "0903 07~2949~898683", o: "49~0906~0343~8386~8949",
  p: "0900 " + BOWL_RIGHT, q: "8980 " + BOWL_LEFT, r: "1913 16~2959~7988",
  s: "78~6949~09~0646~86~8343~1304", t: "3c35~335373 0979", u: "0906~0343~6385 8983",
  v: "094389", w: "0923476389", x: "0983 8903", y: "0943 8931~3010", z: "09890383",
  "{": "7d~4d4a~4717~4744~4171", "|": "4d41", "}": "1d~4d4a~4777~4744~4111", "~": "07~2947~6587",
};
const MISSING = "030c8c8303";

/** Font units: the distance between characters, the height of a line, and the cap height's y. */
export const ADVANCE = 12;
export const LINE_HEIGHT = 16;
export const CAP_TOP = 12;

const CURVE_STEPS = 6;

/** The segments of a character, in font units. One that the font lacks is a box. */
export function glyphOf(character: string): Segment[] {
  return (GLYPHS[character] ?? MISSING).split(" ").flatMap(flatten);
}

function flatten(stroke: string): Segment[] {
  const points = [...stroke.matchAll(/(~?)(\w)(\w)/g)].map(([, mark, x, y]) => ({
    isControl: mark === "~",
    x: parseInt(x, 16),
    y: parseInt(y, 16),
  }));
  const path: [number, number][] = [];
  points.forEach(({ isControl, x, y }, k) => {
    if (!isControl) return void path.push([x, y]);
    const [x0, y0] = path.at(-1)!;
    const next = points[k + 1];
    const [x1, y1] = next.isControl ? [(x + next.x) / 2, (y + next.y) / 2] : [next.x, next.y];
    for (let step = 1; step <= CURVE_STEPS; step++) {
      const t = step / CURVE_STEPS;
      const at = (a: number, b: number, c: number): number =>
        (1 - t) ** 2 * a + 2 * t * (1 - t) * b + t * t * c;
      path.push([at(x0, x, x1), at(y0, y, y1)]);
    }
  });
  return path.slice(1).map((to, k): Segment => [...path[k], ...to]);
}
