/** Where fields lie in the root, as a table, and the C that copies through it. */

import { withoutMargin } from "../../backends/source_text.ts";
import { fixed, type Plane } from "../../ir/layout.ts";
import { bytesOf } from "../../ir/scalar.ts";
import { commented } from "./text.ts";

/** A plane, and the byte of the root at which its buffer starts. */
export interface PlacedPlane {
  readonly plane: Plane;
  readonly start: number;
}

export function layoutSource(columns: readonly PlacedPlane[]): string {
  const digitsOf = ({ axes }: Plane) => axes.flatMap(({ digits }) => digits);
  const most = Math.max(1, ...columns.map(({ plane }) => digitsOf(plane).length));
  const rows = columns.map(({ plane, start }) => {
    const size = bytesOf(plane.type);
    const digits = digitsOf(plane).map((d) => `{${fixed(d.extent)}, ${fixed(d.stride) * size}}`);
    const offset = start + fixed(plane.offsets[0]) * size;
    const fields = [offset, size, digits.length, `{${digits.join(", ") || "{0, 0}"}}`];
    return `  {${fields.join(", ")}}, /* ${commented(plane.name)} */\n`;
  });
  return withoutMargin(`
    /* One scalar of each element of a field. The digits enumerate the elements in row-major order. */
    typedef struct {
      size_t offset, item_size;
      int digit_count;
      struct { size_t extent, stride; } digits[${most}];
    } ti_column;

    /* Copies between a column and every step-th item of an array, and gives the item after. */
    static char *ti_copy_digits(const ti_column *column, int digit, char *cell, char *item,
                                size_t step, int is_write) {
      if (digit == column->digit_count) {
        memcpy(is_write ? cell : item, is_write ? item : cell, column->item_size);
        return item + step * column->item_size;
      }
      const size_t extent = column->digits[digit].extent, stride = column->digits[digit].stride;
      if (digit + 1 == column->digit_count && step == 1 && stride == column->item_size) {
        memcpy(is_write ? cell : item, is_write ? item : cell, extent * stride);
        return item + extent * stride;
      }
      for (size_t k = 0; k < extent; k++) {
        item = ti_copy_digits(column, digit + 1, cell + k * stride, item, step, is_write);
      }
      return item;
    }

    /* Copies between count columns and an array whose last axes hold their components. */
    static void ti_copy_columns(struct Ti_Context *context, const ti_column *columns, size_t count,
                                const void *array, int is_write) {
      for (size_t k = 0; k < count; k++) {
        char *const item = (char *)(uintptr_t)array + k * columns[k].item_size;
        ti_copy_digits(&columns[k], 0, (char *)context->root + columns[k].offset, item, count, is_write);
      }
    }
  `) + (rows.length ? `\n\nstatic const ti_column ti_columns[] = {\n${rows.join("")}};\n` : "\n");
}
