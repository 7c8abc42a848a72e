/** Serves the page and its socket to this machine's user, and to nobody else. */

import { pageResponse } from "./page.ts";

export interface PageServer {
  /** The page's address, token included. */
  readonly url: string;
  stop(): void;
}

/** Listens on a free loopback port, and calls `accept` with the socket of each page that opens. */
export function servePage(accept: (socket: WebSocket) => void): PageServer {
  const token = crypto.getRandomValues(new Uint8Array(24)).toHex();
  const handle = (request: Request): Response => {
    if (!isAllowed(request, server.addr.port, token)) {
      return new Response("Open the whole address that the script printed.\n", { status: 403 });
    }
    if (request.headers.get("upgrade")?.toLowerCase() !== "websocket") return pageResponse();
    try {
      // No idle limit: a script may compute for minutes without answering a ping.
      const { socket, response } = Deno.upgradeWebSocket(request, { idleTimeout: 0 });
      socket.addEventListener("open", () => accept(socket));
      return response;
    } catch {
      return new Response("This is not a valid WebSocket request.\n", { status: 400 });
    }
  };
  const server = listen(handle);
  return {
    url: `http://127.0.0.1:${server.addr.port}/?token=${token}`,
    stop(): void {
      // A connection that a browser opened in advance must not keep the process alive.
      server.unref();
      void server.shutdown();
    },
  };
}

function listen(handle: (request: Request) => Response): Deno.HttpServer<Deno.NetAddr> {
  try {
    return Deno.serve({ hostname: "127.0.0.1", port: 0, onListen(): void {} }, handle);
  } catch (cause) {
    if (!(cause instanceof Deno.errors.NotCapable)) throw cause;
    const remedy = "Pass --allow-net=127.0.0.1, or write a file with the option `out`";
    throw new Error(`The window needs to listen on 127.0.0.1. ${remedy}`, { cause });
  }
}

function isAllowed(request: Request, port: number, token: string): boolean {
  // Another Host is a foreign name that resolves to loopback. Another Origin is a foreign page.
  const host = request.headers.get("host");
  if (host !== `127.0.0.1:${port}` && host !== `localhost:${port}`) return false;
  const origin = request.headers.get("origin");
  const needsOrigin = request.headers.has("upgrade");
  if (origin === null ? needsOrigin : origin !== `http://${host}`) return false;
  const given = URL.parse(request.url)?.searchParams.get("token") ?? "";
  return request.method === "GET" && isSameSecret(given, token);
}

/** Takes as long for a near miss as for a wild one. */
function isSameSecret(given: string, secret: string): boolean {
  let difference = given.length ^ secret.length;
  for (let k = 0; k < secret.length; k++) difference |= given.charCodeAt(k) ^ secret.charCodeAt(k);
  return difference === 0;
}
