import { generateJs, JS_TARGET } from "../../backends/js/generate.ts";
import type { Kernel } from "../../ir/nodes.ts";
import { toTarget } from "../../ir/pipeline.ts";
import { convert } from "../../ir/scalar.ts";
import { buffersIn } from "../../ir/walk.ts";
import { type Executable, HostDevice } from "./host_device.ts";
import { type Views, viewsOf } from "./views.ts";

export class JsDevice extends HostDevice {
  readonly arch = "js";
  readonly description = "JavaScript, 1 thread";

  protected build(tasks: Kernel): Promise<Executable> {
    const kernel = toTarget(tasks, JS_TARGET, this.host.pipeline);
    const source = generateJs(kernel, this.host.fastMath);
    const link = new Function("convert", "pun", "slots", "memory", source);
    const slots = viewsOf(new Uint8Array(8 * kernel.arguments.length));
    const memory: Views[] = [];
    let run: (() => void) | undefined;
    return Promise.resolve({
      kernel,
      buffers: buffersIn(kernel.body),
      slots,
      bind: (index, bytes) => memory[index] = viewsOf(bytes),
      run: () => (run ??= link(convert, viewsOf(new Uint8Array(8)), slots, memory))!(),
    });
  }
}
