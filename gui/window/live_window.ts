/** Streams frames to a page in the browser, and takes its keys, mouse and controls. */

import { isStderrTerminal } from "../../platform/console.ts";
import type { Display } from "../displays/display.ts";
import { pacer } from "../displays/pacer.ts";
import type { Canvas } from "../draw/canvas.ts";
import type { Input } from "../input.ts";
import type { Settings } from "../settings.ts";
import { parseMessage, type Status } from "./messages.ts";
import { openBrowser } from "./open_browser.ts";
import { servePage } from "./server.ts";

const DEFAULT_FPS = 60;

/** Two frames keep the socket busy while the page draws. Beyond that, only the newest is kept. */
const MAX_FRAMES_IN_FLIGHT = 2;

/** How long a page may be gone, as in a reload, before it counts as closed. */
const RELOAD_MS = 1500;

/** How long a page may take to receive the last frame. */
const CLOSE_TIMEOUT_MS = 3000;

/** How long to wait for a page when there is no terminal, and so nobody to read the address. */
const CONNECT_TIMEOUT_MS = 15_000;

/** What a window needs of its GUI. */
export interface WindowOwner {
  readonly settings: Settings;
  readonly input: Input;
  /** Aborted when the GUI closes, which ends every wait. */
  readonly closing: AbortSignal;
  /** Called when the user ends the run. */
  quit(): void;
}

/** Opens the page and waits for it. Gives nothing if no page comes. */
export async function openWindow(
  owner: WindowOwner,
  timeoutMs: number = isStderrTerminal() ? Infinity : CONNECT_TIMEOUT_MS,
): Promise<Display | undefined> {
  const live = new LiveWindow(owner);
  if (await live.connect(timeoutMs)) return live;
  live.close();
  return undefined;
}

/** One connected page. */
interface Viewer {
  readonly socket: WebSocket;
  framesInFlight: number;
  hasLatest: boolean;
  edit: number;
}

class LiveWindow implements Display {
  readonly #server = servePage((socket) => this.#accept(socket));
  readonly #pace: () => Promise<void>;
  #viewer?: Viewer;
  #latest?: Uint8Array;
  #frame = -1;
  #isPaused = false;
  #steps = 0;
  #isClosed = false;
  #goneTimer?: ReturnType<typeof setTimeout>;
  #wake = (): void => {};

  constructor(readonly owner: WindowOwner) {
    this.#pace = pacer(owner.settings.fps ?? DEFAULT_FPS);
    owner.closing.addEventListener("abort", () => this.#wake());
  }

  async connect(timeoutMs: number): Promise<boolean> {
    console.error(`Showing ${JSON.stringify(this.owner.settings.title)} at ${this.#server.url}`);
    openBrowser(this.#server.url);
    let isLate = false;
    const timer = timeoutMs === Infinity ? undefined : setTimeout(() => {
      isLate = true;
      this.#wake();
    }, timeoutMs);
    await this.#until(() => isLate || this.#viewer !== undefined);
    clearTimeout(timer);
    return this.#viewer !== undefined;
  }

  async present(frame: Canvas): Promise<void> {
    (this.#latest ??= new Uint8Array(frame.bytes.length)).set(frame.bytes);
    this.#frame++;
    if (this.#viewer) this.#viewer.hasLatest = false;
    this.#sendFrame();
    await this.#pace();
    await this.#until(() => !this.#isPaused || this.#steps > 0);
    this.#steps = Math.max(0, this.#steps - 1);
  }

  close(): void {
    this.#isClosed = true;
    clearTimeout(this.#goneTimer);
    this.#sendFrame();
    const socket = this.#viewer?.socket;
    this.#viewer = undefined;
    if (!socket) return this.#server.stop();
    // Stopping the server cuts its sockets, so the last frame is given time to get out.
    const timer = setTimeout(() => this.#server.stop(), CLOSE_TIMEOUT_MS);
    socket.onclose = () => {
      clearTimeout(timer);
      this.#server.stop();
    };
    socket.close(1000, "Ended");
  }

  async #until(condition: () => boolean): Promise<void> {
    while (!condition() && !this.owner.closing.aborted) {
      await new Promise<void>((resolve) => this.#wake = resolve);
    }
  }

  #accept(socket: WebSocket): void {
    if (this.#isClosed) return socket.close(1000, "Ended");
    clearTimeout(this.#goneTimer);
    this.#viewer?.socket.close(1000, "Moved to another tab");
    this.owner.input.releaseAll();
    const viewer = this.#viewer = { socket, framesInFlight: 0, hasLatest: false, edit: 0 };
    socket.onmessage = ({ data }) => {
      if (this.#viewer === viewer) this.#receive(viewer, data);
    };
    socket.onclose = () => {
      if (this.#viewer !== viewer) return;
      this.#viewer = undefined;
      this.#goneTimer = setTimeout(() => this.owner.quit(), RELOAD_MS);
    };
    this.#sendFrame();
    this.#wake();
  }

  #receive(viewer: Viewer, data: unknown): void {
    const message = parseMessage(data);
    if (!message) return;
    switch (message.type) {
      case "drawn":
        viewer.framesInFlight = Math.max(0, viewer.framesInFlight - 1);
        return this.#sendFrame();
      case "quit":
        return this.owner.quit();
      case "slider":
        viewer.edit = message.edit;
        return this.owner.input.moveSlider(message.label, message.value);
      case "pause":
      case "resume":
      case "step":
        this.#steps = message.type === "step" && this.#isPaused ? this.#steps + 1 : 0;
        this.#isPaused = message.type !== "resume";
        return this.#wake();
      default:
        return this.owner.input.receive(message);
    }
  }

  /** The last frame goes out even to a viewer that is behind, since it stays on the page. */
  #sendFrame(): void {
    const viewer = this.#viewer;
    if (!this.#latest || !viewer || viewer.hasLatest) return;
    if (viewer.socket.readyState !== WebSocket.OPEN) return;
    if (viewer.framesInFlight >= MAX_FRAMES_IN_FLIGHT && !this.#isClosed) return;
    const { settings: { title, size }, input: { sliders } } = this.owner;
    const { edit } = viewer;
    const status: Status = {
      title,
      size,
      frame: this.#frame,
      paused: this.#isPaused,
      sliders,
      edit,
    };
    viewer.socket.send(JSON.stringify(status));
    viewer.socket.send(this.#latest);
    viewer.framesInFlight++;
    viewer.hasLatest = true;
  }
}
