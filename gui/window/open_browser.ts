import { readEnv } from "../../platform/env.ts";

/** Opens `url` in the user's browser if the script may run it. If not, the user opens it. */
export function openBrowser(url: string): void {
  const [command, ...args] = opener();
  if (command === "none") return;
  try {
    if (Deno.permissions.querySync({ name: "run", command }).state !== "granted") return;
    new Deno.Command(command, {
      args: [...args, url],
      stdin: "null",
      stdout: "null",
      stderr: "null",
      // Ctrl-C in the script's terminal must not end a browser that this started.
      detached: true,
    }).spawn().unref();
  } catch { /* There is no such program. */ }
}

function opener(): string[] {
  const chosen = readEnv("BROWSER");
  if (chosen) return [chosen];
  if (Deno.build.os === "windows") return ["rundll32", "url.dll,FileProtocolHandler"];
  return [Deno.build.os === "darwin" ? "open" : "xdg-open"];
}
