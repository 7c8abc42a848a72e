import type { Plane } from "../layout.ts";
import * as log from "../log.ts";
import { type Access, type Kernel, type Message, Refusal, type Value } from "../nodes.ts";
import { rewrite } from "../rewriter.ts";
import { addArgument, constant } from "../values.ts";
import { statementsIn } from "../walk.ts";
import { wordsOf } from "../words.ts";

const WORDS: Plane = { name: "log", type: "u32", buffer: log.LOG, offsets: [], axes: [] };

function word(offset: number, cell: Value = constant("i32", 0)): Access {
  return { plane: WORDS, indices: [cell], offset };
}

/** Turns prints and failures into writes to the log, so that no back end need know of them. */
export function lowerReports(kernel: Kernel): Kernel {
  if (!statementsIn(kernel.body).some(({ op }) => op === "report")) return kernel;
  const parameters = [...kernel.arguments];
  const reporter = addArgument(parameters, "reporter", "u32", { kind: "reporter" });
  const messages = new Map<Message, number>();
  const one = constant("u32", 1);

  const lowered = rewrite(kernel, (s, r) => {
    if (s.op !== "report") return r.copy(s);
    if (!messages.has(s.message)) messages.set(s.message, messages.size);
    const values = r.values(s.values).flatMap((value) => wordsOf(r, value));
    const record = [reporter, constant("u32", messages.get(s.message)!), ...values];
    const write = (offset: number, cell?: Value): void =>
      record.forEach((value, k) => r.store(word(offset + k, cell), value));

    if (s.message.level === "failure") {
      if (log.FAILURE_RECORD + record.length > log.FIRST_PRINT) {
        throw new Refusal("This message has too many values. Print them with console.log.", s.at);
      }
      const isFirst = r.op("eq", r.atomic("or", word(log.HAS_FAILED), one), 0);
      return r.if(isFirst, () => write(log.FAILURE_RECORD));
    }
    const room = log.LOG_WORDS - log.FIRST_PRINT;
    const drop = (): void => void r.atomic("add", word(log.DROPPED_PRINTS), one);
    // Testing before the atomic addition keeps the count from wrapping, however much is printed.
    r.if(r.op("lt", r.load(word(log.PRINTED_WORDS)), room), () => {
      const start = r.atomic("add", word(log.PRINTED_WORDS), constant("u32", record.length));
      const fits = r.op("le", r.op("add", start, record.length), room);
      r.if(fits, () => write(log.FIRST_PRINT, r.cast(start, "i32")), drop);
    }, drop);
  });
  return { ...lowered, arguments: parameters, messages: [...messages.keys()] };
}
