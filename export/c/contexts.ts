/** The exported functions that make contexts, and reach their state and fields. */

import { bytesOf } from "../../ir/scalar.ts";
import { EXTENTS_PER_ARGUMENT, type FieldDescription } from "./entries.ts";
import type { Output } from "./output.ts";
import { charArray, commented, initialiser, Symbols } from "./text.ts";

export interface Sizes {
  readonly root: number;
  readonly gtmp: number;
  readonly args: number;
}

const ALIGNMENT = 64;
const aligned = (size: number): number => Math.ceil(size / ALIGNMENT) * ALIGNMENT;

export function writeContexts(out: Output, { root, gtmp, args }: Sizes): void {
  const { header, source } = out;
  const extents = args * EXTENTS_PER_ARGUMENT;
  out.heading("Contexts");
  header.add("/* Bytes of root and gtmp, and items of args and earg. */");
  out.constant("TI_ROOT_SIZE", root);
  out.constant("TI_GTMP_SIZE", gtmp);
  out.constant("TI_ARGS_SIZE", args);
  out.constant("TI_EARG_SIZE", extents);
  out.variable("const size_t", "Ti_root_size", String(root));
  out.variable("const size_t", "Ti_gtmp_size", String(gtmp));

  header.add("", "/* A context that is ready to use. */");
  source.add(
    "",
    "#ifndef TI_NO_STATIC_CONTEXT",
    "#ifdef __GNUC__",
    `__attribute__((aligned(${ALIGNMENT})))`,
    "#endif",
    `static double ti_memory[${(aligned(root) + aligned(gtmp)) / 8}];`,
    `static union Ti_BitCast ti_args[${args}];`,
    `static int ti_earg[${extents}];`,
  );
  const members = `{ti_memory, ti_memory + ${aligned(root) / 8}, ti_args, ti_earg}`;
  out.variable("struct Ti_Context", "Ti_ctx", members);
  source.add("#endif", "");

  header.add("", "/* A context that shares nothing with any other, or NULL if memory is short. */");
  out.function("struct Ti_Context *", "Ti_create_context", "void", [
    "struct block {",
    "  struct Ti_Context context;",
    `  union Ti_BitCast args[${args}];`,
    `  int earg[${extents}];`,
    "};",
    `const uint64_t bytes = sizeof(struct block) + UINT64_C(${ALIGNMENT + aligned(root) + gtmp});`,
    "struct block *block = bytes > SIZE_MAX ? NULL : (struct block *)calloc(1, (size_t)bytes);",
    "if (!block) return NULL;",
    "char *const after = (char *)(block + 1);",
    `block->context.root = after + (${ALIGNMENT} - (uintptr_t)after % ${ALIGNMENT});`,
    `block->context.gtmp = (char *)block->context.root + ${aligned(root)};`,
    "block->context.args = block->args;",
    "block->context.earg = block->earg;",
    "return &block->context;",
  ]);
  out.function("void", "Ti_destroy_context", [], ["free(context);"]);

  header.add("", "/* Starts the random numbers anew. Until then, the recorded seed holds. */");
  out.function("void", "Ti_seed", ["uint64_t seed"], [
    "ti_state *const state = ti_state_of(context);",
    "state->seed = seed;",
    "state->has_seed = 1;",
    "state->launches = 0;",
  ]);
  header.add("", "/* The first check that has failed since the last call, or NULL if none has. */");
  out.function("const char *", "Ti_take_failure", [], [
    "ti_state *const state = ti_state_of(context);",
    "if (!state->has_failed) return NULL;",
    "state->has_failed = 0;",
    "return state->failure;",
  ]);
}

export function writeFields(out: Output, fields: readonly FieldDescription[]): void {
  const { header, source } = out;
  const symbols = new Symbols(["field"]);
  const copy = (first: string | number, count: string | number, isWrite: boolean): string =>
    `ti_copy_columns(context, ti_columns + ${first}, ${count}, array, ${Number(isWrite)});`;

  out.heading("Fields, as row-major arrays");
  const rows = fields.map(({ name, type, shape, first_column: first, columns, set_by_host }) => {
    const symbol = symbols.take(name);
    const length = shape.reduce((a, b) => a * b, 1);
    header.add(`/* ${commented(name)}: ${type}, shape [${shape.join(", ")}] */`);
    if (set_by_host) {
      header.add("/* The script set this outside groups. Here it starts at zero. */");
    }
    out.constant(`Ti_length_${symbol}`, length);
    if (shape.length > 0) {
      out.variable("const int", `Ti_shape_${symbol}`, initialiser(shape), `[${shape.length}]`);
    }
    out.function("void", `Ti_read_${symbol}`, [`Ti_${type} *array`], [copy(first, columns, false)]);
    out.function("void", `Ti_write_${symbol}`, [`const Ti_${type} *array`], [
      copy(first, columns, true),
    ]);
    header.add("");
    source.add(`static const char ti_name_${symbol}[] = ${charArray(name)};`, "");
    return `  {ti_name_${symbol}, ${first}, ${columns}, ${length * bytesOf(type)}},`;
  });

  source.add(
    "typedef struct { const char *name; size_t first, count, bytes; } ti_field;",
    "static const ti_field ti_fields[] = {",
    ...rows,
    "  {NULL, 0, 0, 0},",
    "};",
    "",
  );
  header.add(
    "/* The same by name. Each gives the array's bytes, or 0 if there is no such field. With NULL",
    "   for the array, that is all it does. */",
  );
  for (const isWrite of [false, true]) {
    const parameters = ["const char *name", `${isWrite ? "const " : ""}void *array`];
    out.function("size_t", `Ti_${isWrite ? "write" : "read"}_field`, parameters, [
      "const ti_field *field = ti_fields;",
      "while (field->name && strcmp(field->name, name) != 0) field++;",
      ...fields.length > 0 ? [`if (array) ${copy("field->first", "field->count", isWrite)}`] : [],
      "return field->bytes;",
    ]);
  }
}
