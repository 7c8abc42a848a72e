/**
 * The page. It is the same for every script: titles and labels come over the socket and are set as
 * text. It lives in strings because a module imported by URL cannot read files beside it.
 */

import { PAGE_SCRIPT } from "./page_script.ts";

const STYLE = `
  :root { color-scheme: dark; font: 14px/1.4 system-ui, sans-serif; accent-color: #66ccff; }
  body { margin: 0; height: 100vh; display: flex; flex-direction: column;
    background: #14171c; color: #e4e8ee; }
  header, footer { display: flex; flex-wrap: wrap; gap: 8px 12px; align-items: center;
    padding: 10px 16px; background: #1e232b; }
  footer { justify-content: center; column-gap: 32px; }
  footer:empty { display: none; }
  h1 { flex: 1 1 8em; margin: 0; font-size: 16px; overflow: hidden; text-overflow: ellipsis;
    white-space: nowrap; }
  #status, output { color: #a3adbb; font-variant-numeric: tabular-nums; }
  output { min-width: 4.5em; }
  label { display: flex; flex-wrap: wrap; gap: 0 10px; align-items: center; }
  input { width: 180px; }
  button { min-width: 6em; padding: 5px 10px; font: inherit; color: inherit; background: #2e3642;
    border: 1px solid #465162; border-radius: 6px; cursor: pointer; }
  button:hover:enabled { background: #3a4554; }
  button:disabled { opacity: 0.45; cursor: default; }
  main { flex: 1; min-height: 0; margin: 12px; display: flex; align-items: center;
    justify-content: center; }
  canvas { max-width: 100%; max-height: 100%; touch-action: none; outline: 1px solid #2e3642; }
`;

const BODY = `
  <header>
    <h1></h1>
    <span id="status">Connecting</span>
    <button id="pause">Pause</button>
    <button id="step">Step</button>
    <button id="save">Save PNG</button>
  </header>
  <main><canvas role="img" width="0" height="0"></canvas></main>
  <footer></footer>
`;

export function pageResponse(): Response {
  const nonce = crypto.randomUUID();
  const html = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Titano</title>
<link rel="icon" href="data:,">
<style nonce="${nonce}">${STYLE}</style>
${BODY}
<script type="module" nonce="${nonce}">${PAGE_SCRIPT}</script>
</html>`;
  return new Response(html, {
    headers: {
      "content-type": "text/html; charset=utf-8",
      "content-security-policy": `default-src 'none'; script-src 'nonce-${nonce}'; ` +
        `style-src 'nonce-${nonce}'; img-src data:; connect-src 'self'; frame-ancestors 'none'`,
      "cache-control": "no-store",
      "referrer-policy": "no-referrer",
      "x-content-type-options": "nosniff",
    },
  });
}
