/** Tells on stderr how far a recording is. */

import { isStderrTerminal, writeToStderr } from "../../platform/console.ts";

const BAR_WIDTH = 24;
const ERASE_LINE = "\r\x1b[K";

/** A bar on a terminal. Elsewhere it is a line every five seconds, so that logs stay short. */
export class Progress {
  readonly #isTerminal = isStderrTerminal();
  readonly #started = performance.now();
  #printed = this.#started;
  #isDrawn = false;

  constructor(readonly total: number) {}

  update(done: number): void {
    const now = performance.now();
    if (now - this.#printed < (this.#isTerminal ? 100 : 5000)) return;
    this.#printed = now;
    const secondsLeft = Math.ceil((now - this.#started) / 1000 / done * (this.total - done));
    const status = `frame ${done}/${this.total}, ${secondsLeft} s left`;
    if (!this.#isTerminal) return console.error(status);
    const bar = "█".repeat(Math.round(BAR_WIDTH * done / this.total)).padEnd(BAR_WIDTH, "░");
    // The cursor goes back to the start, so that what the script prints overwrites the bar.
    writeToStderr(`${ERASE_LINE}${bar} ${status}\r`);
    this.#isDrawn = true;
  }

  erase(): void {
    if (this.#isDrawn) writeToStderr(ERASE_LINE);
    this.#isDrawn = false;
  }
}
