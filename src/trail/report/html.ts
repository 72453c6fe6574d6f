import { hash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import type { ReportData } from './page/model.js';
import { STYLE } from './style.js';

/** The modules, in dependency order. They are joined into one script, so their top-level names must differ. */
const PAGE_MODULES = ['model', 'dom', 'view', 'charts', 'sessions', 'tree', 'table', 'main'];

/** Renders the whole page. Its content security policy allows only its own script and style, and no requests. */
export function renderHtml(data: ReportData): string {
  const modules = PAGE_MODULES.map((name) =>
    readFileSync(new URL(`./page/${name}.js`, import.meta.url), 'utf8'),
  );
  const script = modules.join('').replace(/^import .*\n|^export /gm, '');
  const allowed = (text: string): string => `'sha256-${hash('sha256', text, 'base64')}'`;
  const policy = `default-src 'none'; script-src ${allowed(script)}; style-src ${allowed(STYLE)}; base-uri 'none'; form-action 'none'`;
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>MCP audit report</title>
<style>${STYLE}</style>
</head>
<body>
<noscript>This report draws itself with JavaScript. It loads nothing from the network.</noscript>
<script type="application/json" id="data">${embedded(data)}</script>
<script type="module">${script}</script>
</body>
</html>
`;
}

/** Serializes JSON without any `<`, so that no string in it can end its script element. */
export function embedded(value: unknown): string {
  return JSON.stringify(value).replaceAll('<', '\\u003c');
}
