import { readEnv } from "../../platform/env.ts";
import { operatingSystem } from "../../platform/host.ts";
import { mayRun } from "../../platform/permissions.ts";
import { startDetached } from "../../platform/processes.ts";

/** Opens `url` in the user's browser if the script may run it. If not, the user opens it. */
export function openBrowser(url: string): void {
  const [command, ...args] = opener();
  if (command === "none") return;
  try {
    if (mayRun(command)) startDetached([command, ...args, url]);
  } catch { /* There is no such program. */ }
}

function opener(): string[] {
  const chosen = readEnv("BROWSER");
  if (chosen) return [chosen];
  if (operatingSystem() === "windows") return ["rundll32", "url.dll,FileProtocolHandler"];
  return [operatingSystem() === "darwin" ? "open" : "xdg-open"];
}
