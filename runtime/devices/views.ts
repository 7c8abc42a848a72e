import { ARRAY_OF, SCALAR_TYPES, type ScalarType, type TypedArray } from "../../ir/scalar.ts";

/** The same bytes as every scalar type. */
export type Views = { readonly [T in ScalarType]: TypedArray } & { readonly u8: Uint8Array };

/** The whole elements of `type` in some bytes, which must be aligned for it. */
export function viewAs(bytes: Uint8Array, type: ScalarType): TypedArray {
  const kind = ARRAY_OF[type];
  const length = Math.floor(bytes.byteLength / kind.BYTES_PER_ELEMENT);
  return new kind(bytes.buffer as ArrayBuffer, bytes.byteOffset, length);
}

export function bytesIn({ buffer, byteOffset, byteLength }: ArrayBufferView): Uint8Array {
  return new Uint8Array(buffer, byteOffset, byteLength);
}

/** Each view is made when first asked for, as the bytes may be aligned for some types only. */
const LAZY_VIEWS = Object.defineProperties(
  {},
  Object.fromEntries(SCALAR_TYPES.map((type) => [type, {
    get(this: Views): TypedArray {
      const value = viewAs(this.u8, type);
      Object.defineProperty(this, type, { value });
      return value;
    },
  }])),
);

export function viewsOf(bytes: Uint8Array): Views {
  return Object.create(LAZY_VIEWS, { u8: { value: bytes } });
}
