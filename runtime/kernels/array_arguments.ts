/** Checks the arrays of one call, and works out which of them share memory. */

import { MAX_BUFFER_ELEMENTS } from "../../ir/layout.ts";
import { ARRAY_OF, bytesOf, type ScalarType } from "../../ir/scalar.ts";
import { nameOfType, product } from "../../lang/data_type.ts";
import { haveSameShape } from "../../lang/semantics/shapes.ts";
import type { ArrayForm } from "../../lang/signature.ts";
import type { Device } from "../devices/device.ts";
import { shown } from "../options.ts";
import { currentRuntime } from "../runtime.ts";
import { type Column, columnsOf, isField } from "../storage/columns.ts";
import { hostArray, reachOf } from "../storage/host_arrays.ts";
import { placeIn, type PlainArray, workingCopy } from "../storage/plain_arrays.ts";
import { rowMajorStrides } from "../storage/strided.ts";
import { toExactDatum } from "../storage/values.ts";
import type { ArrayParameter } from "./parameters.ts";

export type { PlainArray };

export type ArraySource =
  | { readonly kind: "device"; readonly column: Column }
  | { readonly kind: "gpu"; readonly gpuBuffer: GPUBuffer }
  /** If `bytes` is a copy that a tape keeps, `original` is where the caller's array lies. */
  | {
    readonly kind: "host";
    bytes: Uint8Array;
    readonly plain?: PlainArray;
    readonly original?: { readonly buffer: object; readonly byteOffset: number };
  };

export interface ArrayArgument {
  readonly scalar: ScalarType;
  /** With the axes of a vector or matrix element last. */
  readonly shape: readonly number[];
  readonly strides: readonly number[];
  /** Elements from the start of the source's memory to the first. */
  offset: number;
  source: ArraySource;
  form: ArrayForm;
}

const isGpuBuffer = (value: unknown): value is GPUBuffer =>
  typeof GPUBuffer !== "undefined" && value instanceof GPUBuffer;

export function arrayArgument(
  parameter: ArrayParameter,
  value: unknown,
  role: string,
  device: Device,
): ArrayArgument {
  const { element, rank } = parameter;
  const { scalar } = element as { scalar: ScalarType };
  const inner = element.kind === "tensor" ? element.shape : [];
  const wanted = `an array of ${nameOfType(element)} with ${rank} dimension${
    rank === 1 ? "" : "s"
  }`;

  function checked(shape: readonly number[] | undefined, length: number): readonly number[] {
    const flat = rank === 1 && length % product(inner) === 0
      ? [length / product(inner), ...inner]
      : undefined;
    const full = shape ?? flat ?? (rank === 0 && length === product(inner) ? inner : undefined);
    if (full?.length === rank + inner.length && haveSameShape(full.slice(rank), inner)) {
      if (Math.max(product(full), length, ...full) <= MAX_BUFFER_ELEMENTS) return full;
      throw new RangeError(
        `${role} has more than ${MAX_BUFFER_ELEMENTS} items, which is the limit.`,
      );
    }
    const found = shape
      ? `has shape ${shown(shape)}`
      : `is ${length} items with no shape. Pass { data, shape }`;
    throw new TypeError(`${role} must be ${wanted}, but ${found}.`);
  }
  const packed = (source: ArraySource, shape: readonly number[]): ArrayArgument => (
    { scalar, shape, strides: rowMajorStrides(shape), offset: 0, source, form: { isPacked: true } }
  );

  if (isField(value)) {
    const [column] = columnsOf(value, role);
    const { type, isDeviceArray } = column.owner;
    if (!isDeviceArray) {
      throw new TypeError(
        `${role} must be an array, but is a field. Declare it ti.template(), or make it with ti.ndarray.`,
      );
    }
    column.owner.runtime();
    if (column.scalar !== scalar) {
      throw new TypeError(`${role} must be ${wanted}, but holds ${nameOfType(type)}.`);
    }
    return packed(
      { kind: "device", column },
      checked([...column.placedNode.shape, ...type.kind === "tensor" ? type.shape : []], 0),
    );
  }
  const view = Object(value) as GpuView;
  const gpuBuffer = gpuBufferIn(view);
  if (gpuBuffer) {
    checkGpuView(view, scalar, role);
    const length = Math.floor(gpuBuffer.size / bytesOf(scalar));
    const shape = checked(view.shape ?? view.dims, length);
    checkGpuBuffer(gpuBuffer, product(shape) * bytesOf(scalar), role, device);
    return packed({ kind: "gpu", gpuBuffer }, shape);
  }

  const array = hostArray(value, scalar, role, toExactDatum);
  if (!(array.data instanceof ARRAY_OF[scalar])) {
    throw new TypeError(
      `${role} must be ${wanted}, so a ${
        ARRAY_OF[scalar].name
      }, but is a ${array.data.constructor.name}.`,
    );
  }
  const shape = checked(array.shape, array.data.length);
  const strides = array.shape ? array.strides : rowMajorStrides(shape);
  const plain = array.plain && workingCopy(currentRuntime().queue, array.plain, array.data);
  const { buffer, byteOffset } = (plain ?? array).data;
  if ((buffer as ArrayBuffer).detached) {
    throw new TypeError(`${role} has been detached from its memory.`);
  }
  const [lowest, highest] = product(shape) > 0
    ? reachOf({ offset: array.offset, strides }, shape)
    : [0, -1];
  const size = bytesOf(scalar);
  const bytes = new Uint8Array(buffer, byteOffset + lowest * size, (highest + 1 - lowest) * size);
  const isPacked = product(shape) === 0 ||
    rowMajorStrides(shape).every((stride, axis) => shape[axis] === 1 || stride === strides[axis]);
  return {
    scalar,
    shape,
    strides,
    offset: array.offset - lowest,
    source: { kind: "host", bytes, plain },
    form: { isPacked },
  };
}

/** `{ data, shape }` around a GPUBuffer, or an ONNX Runtime tensor that is on the GPU. */
interface GpuView {
  readonly data?: unknown;
  readonly shape?: number[];
  readonly dims?: number[];
  readonly stride?: unknown;
  readonly offset?: unknown;
  readonly location?: unknown;
  readonly gpuBuffer?: unknown;
  readonly type?: unknown;
}

function gpuBufferIn(view: GpuView): GPUBuffer | undefined {
  if (isGpuBuffer(view)) return view;
  if (!Array.isArray(view.shape ?? view.dims)) return undefined;
  // An ONNX Runtime tensor throws if it is asked for data in a location where it has none.
  const data = view.location === "gpu-buffer" ? view.gpuBuffer : view.data;
  return isGpuBuffer(data) ? data : undefined;
}

function checkGpuView(view: GpuView, scalar: ScalarType, role: string): void {
  const { dims, shape = dims ?? [], stride = rowMajorStrides(shape), offset = 0, type } = view;
  if (!shape.every((size) => Number.isInteger(size) && size >= 0)) {
    throw new TypeError(`${role} must have a shape of whole numbers, but has ${shown(shape)}.`);
  }
  if (offset !== 0 || String(stride) !== String(rowMajorStrides(shape))) {
    throw new TypeError(
      `${role} is a GPUBuffer, which must be row-major from its first byte, but has stride ${
        shown(stride)
      } and offset ${shown(offset)}.`,
    );
  }
  const held = String(type).replace(/^(f)loat|^(u)int|^(i)nt/, "$1$2$3");
  if (view.location === "gpu-buffer" && held !== scalar) {
    throw new TypeError(`${role} must hold ${scalar}, but holds ${type}.`);
  }
}

function checkGpuBuffer(buffer: GPUBuffer, needed: number, role: string, device: Device): void {
  const fault = !device.gpuInterop
    ? `the back end is "${device.arch}"`
    : !(buffer.usage & GPUBufferUsage.STORAGE)
    ? "it lacks the usage STORAGE"
    : buffer.size - buffer.size % 4 < Math.max(needed, 4)
    ? `its shape needs ${needed} bytes, in whole words, and it has ${buffer.size}`
    : undefined;
  if (fault) throw new TypeError(`${role} is a GPUBuffer, but ${fault}.`);
}

/** Moves the copy of a plain array into that of another which holds its rows, as `a` does `a[0]`. */
function nestPlainArrays(arrays: Iterable<ArrayArgument>): void {
  const copies = [...arrays]
    .flatMap(({ source }) =>
      source.kind === "host" && source.plain ? [{ source, plain: source.plain }] : []
    )
    .sort((a, b) => b.plain.rows.length - a.plain.rows.length);
  copies.forEach(({ source, plain }, k) => {
    const place = copies.slice(0, k).map((whole) => placeIn(whole.plain, plain)).find(Boolean);
    if (!place) return;
    const start = place.byteOffset + source.bytes.byteOffset;
    source.bytes = new Uint8Array(place.buffer, start, source.bytes.length);
    plain.data = place;
  });
}

/** Makes arguments that overlap share one block of memory, and notes that in their forms. */
export function findOverlaps(arrays: ReadonlyMap<number, ArrayArgument>): void {
  if (arrays.size > 1) nestPlainArrays(arrays.values());
  const groups: { positions: number[]; memory: object; start: number; end: number }[] = [];
  for (const [position, { source }] of arrays) {
    const memory = source.kind === "host"
      ? source.bytes.buffer
      : source.kind === "gpu"
      ? source.gpuBuffer
      : source.column.gpuBuffer ?? source.column;
    const [start, length] = source.kind === "host"
      ? [source.bytes.byteOffset, source.bytes.length]
      : [0, 1];
    const group = { positions: [position], memory, start, end: start + length };
    for (
      const other of groups.filter((g) =>
        g.memory === memory && g.start < start + length && start < g.end
      )
    ) {
      groups.splice(groups.indexOf(other), 1);
      group.positions.push(...other.positions);
      [group.start, group.end] = [
        Math.min(group.start, other.start),
        Math.max(group.end, other.end),
      ];
    }
    groups.push(group);
  }
  for (const { positions, memory, start, end } of groups) {
    const members = positions.map((position) => arrays.get(position)!);
    if (members.length === 1 && !overlapsItself(members[0])) continue;
    const first = start - start % Math.max(...members.map(({ scalar }) => bytesOf(scalar)));
    for (const member of members) {
      const { source } = member;
      if (source.kind === "host") {
        member.offset += (source.bytes.byteOffset - first) / bytesOf(member.scalar);
        source.bytes = new Uint8Array(memory as ArrayBuffer, first, end - first);
      }
      member.form = {
        isPacked: member.form.isPacked && member.offset === 0,
        sharesWith: Math.min(...positions),
      };
    }
  }
}

/**
 * Whether two indices may reach one element. It is false only if each stride exceeds the span of
 * all the smaller ones.
 */
function overlapsItself({ shape, strides, form }: ArrayArgument): boolean {
  if (form.isPacked) return false;
  const axes = shape.map((size, k) => ({ size, step: Math.abs(strides[k]) })).filter(({ size }) =>
    size > 1
  );
  let reach = 0;
  return axes.sort((a, b) => a.step - b.step).some(({ size, step }) => {
    const collides = step <= reach;
    reach += (size - 1) * step;
    return collides;
  });
}
