/** Prints and failures in exported code, which has no host to read a log. */

import type { ScalarWriter } from "../../backends/c/scalar_writer.ts";
import type { Helpers } from "../../backends/source_text.ts";
import type { Origin, Report } from "../../ir/nodes.ts";
import { isFloat, isSigned, type ScalarType } from "../../ir/scalar.ts";
import { cStrings } from "./text.ts";

/** The most bytes that a number takes as text. */
const NUMBER_BYTES = 32;

/** `state` is the C expression for the context's `ti_state *`. */
export function writeReport(
  { message, values }: Report,
  writer: ScalarWriter,
  kernelName: string,
  state: string,
): void {
  const { out, context: { helpers } } = writer;
  const pieces = [...message.pieces];
  if (message.level === "failure") {
    pieces[0] = `${kernelName}: ${pieces[0]}`;
    pieces[pieces.length - 1] += ` At: ${lineAt(message.at)}`;
  }
  const room = new TextEncoder().encode(pieces.join("")).length + NUMBER_BYTES * values.length + 1;
  out.braced("", () => {
    out.add(`char line[${room}], *next = line;`, "*next = 0;");
    pieces.forEach((piece, k) => {
      for (const text of cStrings(piece)) out.add(`next = ${putText(helpers)}(next, ${text});`);
      if (k < values.length) {
        out.add(`next = ${put(helpers, message.types[k], writer.value(values[k]))};`);
      }
    });
    out.add(message.level === "print" ? "TI_PRINT(line);" : `ti_fail(${state}, line);`);
  });
}

export function lineAt({ source: { text }, offset }: Origin): string {
  return text.slice(text.lastIndexOf("\n", offset) + 1).split("\n", 1)[0].trim().slice(0, 160);
}

function put(helpers: Helpers, type: ScalarType, value: string): string {
  if (type === "bool") return `${putText(helpers)}(next, ${value} ? "true" : "false")`;
  if (isFloat(type)) return `${putFloat(helpers)}(next, ${value}, ${type.slice(1)})`;
  const [format, cast] = isSigned(type) ? ["lld", "long long"] : ["llu", "unsigned long long"];
  return `next + snprintf(next, ${NUMBER_BYTES}, "%${format}", (${cast})${value})`;
}

function putText(helpers: Helpers): string {
  return helpers.use("ti_put_text", (name) => `
    static char *${name}(char *next, const char *text) {
      const size_t length = strlen(text);
      memcpy(next, text, length + 1);
      return next + length;
    }`);
}

/** As JavaScript prints a number, with the fewest digits that tell it from others of its width. */
function putFloat(helpers: Helpers): string {
  const text = putText(helpers);
  const rounded = helpers.use("ti_rounded", (name) => `
    static double ${name}(double a, int bits) {
      int exponent;
      if (bits > 16) return bits == 64 ? a : fabs(a) < 3.4028235677973366e38 ? (float)a : INFINITY;
      frexp(a, &exponent);
      exponent = (exponent < -13 ? -13 : exponent) - 11;
      return ldexp(rint(ldexp(a, -exponent)), exponent);
    }`);
  return helpers.use("ti_put_float", (name) => `
    static char *${name}(char *next, double a, int bits) {
      char text[${NUMBER_BYTES}], digits[${NUMBER_BYTES}];
      int count = 0;
      if (a != a) return ${text}(next, "NaN");
      if (a < 0) *next++ = '-';
      a = fabs(a);
      if (a == 0 || a == INFINITY) return ${text}(next, a == 0 ? "0" : "Infinity");
      if (a < 1e21 && a == floor(a)) bits = 64;
      for (int more = 0; more < 17; more++) {
        snprintf(text, sizeof text, "%.*e", more, a);
        if (${rounded}(strtod(text, NULL), bits) == a) break;
      }
      const char *c = text;
      for (; *c != 'e'; c++) if (*c >= '0' && *c <= '9') digits[count++] = *c;
      const int exponent = atoi(c + 1), is_plain = exponent >= -6 && exponent < 21;
      const int point = is_plain ? exponent + 1 : 1;
      for (int k = point > 0 ? 0 : point - 1; k < count || k < point; k++) {
        if (k == point) *next++ = '.';
        *next++ = k >= 0 && k < count ? digits[k] : '0';
      }
      *next = 0;
      return is_plain ? next : next + snprintf(next, 8, "e%+d", exponent % 1000);
    }`);
}
