import type { Input } from "../suite/inputs.ts";
import { build } from "./serve.ts";

/** What a file in `titano/` returns. */
export interface TitanoWorkload {
  readonly fields: Readonly<
    Record<string, {
      write(data: Input): void;
      read(): Promise<{ data: ArrayBufferView }>;
    }>
  >;
  step(): void | Promise<void>;
  /** Where the step takes a gradient: the same work without it. */
  forward?(): void;
}

export function buildTitanoWorkload(): Promise<TitanoWorkload> {
  return build("titano", "ts");
}
