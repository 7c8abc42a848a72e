/** ` Did you mean X?` if `word` looks like a misspelling of a candidate, and otherwise nothing. */
export function suggestion(word: string, candidates: readonly string[]): string {
  const [nearest] = candidates.map((text) => ({ text, edits: distance(word.toLowerCase(), text) }))
    .filter(({ text, edits }) => edits <= Math.max(2, text.length / 3) || text.startsWith(word))
    .sort((a, b) => a.edits - b.edits);
  return nearest && word ? ` Did you mean ${nearest.text}?` : "";
}

/** How many characters must be added, dropped or changed to make `b` from `a`. */
function distance(a: string, b: string): number {
  let above = Array.from({ length: b.length + 1 }, (_, k) => k);
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    for (let j = 1; j <= b.length; j++) {
      row[j] = Math.min(above[j] + 1, row[j - 1] + 1, above[j - 1] + Number(a[i - 1] !== b[j - 1]));
    }
    above = row;
  }
  return above[b.length];
}
