/** Serves the page and its socket to this machine's user, and to nobody else. */

import { isDeniedBySandbox } from "../../platform/errors.ts";
import { type Handler, type LocalServer, serveLocally } from "../../platform/http.ts";
import { pageResponse } from "./page.ts";

export interface PageServer {
  /** The page's address, token included. */
  readonly url: string;
  stop(): void;
}

/** Listens on a free loopback port, and calls `accept` with the socket of each page that opens. */
export function servePage(accept: (socket: WebSocket) => void): PageServer {
  const token = crypto.getRandomValues(new Uint8Array(24)).toHex();
  const { port, stop } = listen((request) => {
    if (!isAllowed(request, port, token)) {
      return new Response("Open the whole address that the script printed.\n", { status: 403 });
    }
    return request.headers.get("upgrade")?.toLowerCase() === "websocket" ? accept : pageResponse();
  });
  return { url: `http://127.0.0.1:${port}/?token=${token}`, stop };
}

function listen(handler: Handler): LocalServer {
  try {
    return serveLocally(handler);
  } catch (cause) {
    if (!isDeniedBySandbox(cause)) throw cause;
    const remedy = "Pass --allow-net=127.0.0.1, or write a file with the option `out`";
    throw new Error(`The window needs to listen on 127.0.0.1. ${remedy}`, { cause });
  }
}

function isAllowed(request: Request, port: number, token: string): boolean {
  // Checking Host stops DNS rebinding, and checking Origin stops requests from other sites' pages.
  const host = request.headers.get("host");
  if (host !== `127.0.0.1:${port}` && host !== `localhost:${port}`) return false;
  const origin = request.headers.get("origin");
  const needsOrigin = request.headers.has("upgrade");
  if (origin === null ? needsOrigin : origin !== `http://${host}`) return false;
  const given = URL.parse(request.url)?.searchParams.get("token") ?? "";
  return request.method === "GET" && isSameSecret(given, token);
}

/** Compares in constant time, so that timing does not reveal the secret. */
function isSameSecret(given: string, secret: string): boolean {
  let difference = given.length ^ secret.length;
  for (let k = 0; k < secret.length; k++) difference |= given.charCodeAt(k) ^ secret.charCodeAt(k);
  return difference === 0;
}
