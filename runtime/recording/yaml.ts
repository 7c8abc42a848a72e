/** The one place that knows the YAML library. */

import { parse, stringify } from "npm:yaml@2";
import type { Entry } from "../../backends/c/export/entries.ts";

/** One item of the recording's list. Bytes become Base64. */
export function entryToYaml(entry: Entry): string {
  const item = "data" in entry ? { ...entry, data: entry.data.toBase64() } : entry;
  // Readers of YAML 1.1, such as PyYAML, would take a kernel named `on` for a boolean.
  return stringify([item], { lineWidth: 0, aliasDuplicateObjects: false, compat: "yaml-1.1" });
}

/** Integers come as `bigint`, which keeps 64 bits and tells `2` from `2.0`. */
export function parseYaml(text: string): unknown {
  return parse(text, { intAsBigInt: true, logLevel: "error" });
}
