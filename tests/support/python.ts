/** Runs Python, so that tests can compare with the real `numpy` and `safetensors` packages. */

const interpreter = Deno.env.get("TI_PYTHON") || "python3";

const MISSING = `${interpreter} cannot import numpy and safetensors: ` +
  "run `pip install -r tests/requirements.txt`, or set TI_PYTHON to an interpreter that can";

/** Runs `source` with `args` as `sys.argv[1:]`, and gives what it prints. Throws if it fails. */
export function runPython(source: string, ...args: string[]): string {
  const { success, code, stdout, stderr } = new Deno.Command(interpreter, {
    args: ["-c", source, ...args],
    env: { PYTHONUTF8: "1" },
  }).outputSync();
  const decoder = new TextDecoder();
  if (!success) throw new Error(`${interpreter} exited with ${code}:\n${decoder.decode(stderr)}`);
  return decoder.decode(stdout);
}

function canImportPackages(): boolean {
  try {
    runPython("import numpy, safetensors");
    return true;
  } catch {
    return false;
  }
}

/** Whether the interpreter in `TI_PYTHON`, else `python3`, has `numpy` and `safetensors`. */
export const hasPython: boolean = canImportPackages();

/** Declares a test that needs Python. Without it, it is ignored, or fails under `TI_REQUIRE_ALL`. */
export function testWithPython(name: string, body: () => void | Promise<void>): void {
  if (hasPython) return Deno.test(name, body);
  Deno.test({
    name: `${name} (${MISSING})`,
    ignore: !Deno.env.get("TI_REQUIRE_ALL"),
    fn() {
      throw new Error(MISSING);
    },
  });
}
