/** Loads native libraries, which stay loaded for as long as the process lives, and calls them. */

import { isTesting } from "./modules.ts";

declare const POINTER: unique symbol;

/** A native pointer, in whatever form the host passes fastest. */
export type Pointer = { readonly [POINTER]: true } | null;

/** How JavaScript holds each native type. */
interface Values {
  i32: number;
  usize: bigint;
  pointer: Pointer;
  void: void;
}

interface Signature {
  readonly parameters: readonly Exclude<keyof Values, "void">[];
  readonly result: keyof Values;
}

export type Signatures = Readonly<Record<string, Signature>>;

type Arguments<Types extends Signature["parameters"]> = { [K in keyof Types]: Values[Types[K]] };

export type NativeFunctions<S extends Signatures> = {
  readonly [Name in keyof S]: (
    ...args: Arguments<S[Name]["parameters"]>
  ) => Values[S[Name]["result"]];
};

/** C that must end the source of every library, which lets it stay loaded. 2 is `RTLD_NOW`. */
export const LIBRARY_EPILOGUE = `
void *dlopen(const char *path, int mode);
void *ti_pin(const char *path) { return dlopen(path, 2); }
`;

export const pointerTo = (bytes: ArrayBuffer | Uint8Array): Pointer =>
  Deno.UnsafePointer.of(bytes as ArrayBuffer) as Pointer;

export const addressOf = (bytes: ArrayBuffer | Uint8Array): bigint =>
  Deno.UnsafePointer.value(Deno.UnsafePointer.of(bytes as ArrayBuffer));

/** Throws unless the sandbox allows native code, after prompting the user if it can. */
export const requireFfiPermission = (): void => void addressOf(new Uint8Array(1));

export function openLibrary<S extends Signatures>(path: string, signatures: S): NativeFunctions<S> {
  const functions = isTesting()
    ? openUntracked(path, signatures)
    : Deno.dlopen(path, signatures).symbols;
  return functions as NativeFunctions<S>;
}

/**
 * Deno's resource sanitizer fails a test that leaves a library open. So the library opens itself a
 * second time, Deno's handle is closed, and its functions are called by address, which is slower.
 */
function openUntracked(path: string, signatures: Signatures): object {
  const names = Object.keys(signatures);
  const library = Deno.dlopen(path, {
    ...Object.fromEntries(names.map((name) => [name, { type: "pointer" } as const])),
    ti_pin: { parameters: ["buffer"], result: "pointer" },
  });
  try {
    if (!library.symbols.ti_pin(new TextEncoder().encode(`${path}\0`))) {
      throw new Error(`${path} could not be kept loaded`);
    }
    return Object.fromEntries(names.map((name) => {
      const address = Reflect.get(library.symbols, name) as Deno.PointerObject<never>;
      const pointer = new Deno.UnsafeFnPointer(address, signatures[name]);
      return [name, pointer.call.bind(pointer)];
    }));
  } finally {
    library.close();
  }
}
