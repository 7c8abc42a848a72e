/** A map whose changes can be undone, for facts that hold inside one block. */
export class ScopedMap<K, V> {
  readonly #entries = new Map<K, V | undefined>();
  readonly #undo: [K, V | undefined][] = [];

  get(key: K): V | undefined {
    return this.#entries.get(key);
  }

  set(key: K, value: V | undefined): void {
    this.#undo.push([key, this.#entries.get(key)]);
    this.#entries.set(key, value);
  }

  /** Runs `body`, then forgets what it set. */
  scoped<T>(body: () => T): T {
    const mark = this.#undo.length;
    const result = body();
    while (this.#undo.length > mark) this.#entries.set(...this.#undo.pop()!);
    return result;
  }
}
