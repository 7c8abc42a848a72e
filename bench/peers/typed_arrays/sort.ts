export default function sort({ n }: Record<string, number>) {
  const keys = new Int32Array(n);
  return { fields: { keys }, step: () => void keys.sort() };
}
