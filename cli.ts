/**
 * The command line: `deno run -A cli.ts --help`.
 *
 * @module
 */

import { main } from "./cli/main.ts";

if (import.meta.main) Deno.exitCode = await main(Deno.args);
