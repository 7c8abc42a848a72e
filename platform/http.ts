/** An HTTP and WebSocket server that listens on the loopback address only. */

/** Answers a request, or takes it as a WebSocket by returning a function for the open socket. */
export type Handler = (request: Request) => Response | ((socket: WebSocket) => void);

export interface LocalServer {
  readonly port: number;
  stop(): void;
}

/** Listens on a free port of 127.0.0.1. */
export function serveLocally(handler: Handler): LocalServer {
  const options = { hostname: "127.0.0.1", port: 0, onListen(): void {} };
  const server = Deno.serve(options, (request) => {
    const answer = handler(request);
    return typeof answer === "function" ? upgrade(request, answer) : answer;
  });
  return {
    port: server.addr.port,
    stop(): void {
      // A connection that a browser opened in advance must not keep the process alive.
      server.unref();
      void server.shutdown();
    },
  };
}

function upgrade(request: Request, accept: (socket: WebSocket) => void): Response {
  try {
    // No idle limit: a script may compute for minutes without answering a ping.
    const { socket, response } = Deno.upgradeWebSocket(request, { idleTimeout: 0 });
    socket.addEventListener("open", () => accept(socket));
    return response;
  } catch {
    return new Response("This is not a valid WebSocket request.\n", { status: 400 });
  }
}
