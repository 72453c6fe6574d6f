// Reads the manual: as much of Markdown as its pages use.
import { readdirSync, readFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

const pagesIn = (folder) =>
  readdirSync(join(ROOT, folder))
    .filter((name) => name.endsWith('.md'))
    .map((name) => posix.join(folder, name));

export const PAGES = ['.', 'docs', 'docs/guides'].flatMap(pagesIn);

const FENCE = /^( *)```(\w*)\n([\s\S]*?)^\1```$/gm;

const textOf = (page) => readFileSync(join(ROOT, page), 'utf8');

export const proseOf = (page) => textOf(page).replace(FENCE, '');

export function blocksOf(page) {
  const text = textOf(page);
  return [...text.matchAll(FENCE)].map(({ 1: indent, 2: language, 3: code, index }) => ({
    place: `${page}:${text.slice(0, index).split('\n').length}`,
    language,
    code: code.replace(new RegExp(`^${indent}`, 'gm'), ''),
  }));
}

/** Each heading, with the anchor that GitHub gives it and the text up to the next one. */
export function sectionsOf(page) {
  return proseOf(page)
    .split(/^#+ /m)
    .slice(1)
    .map((text) => ({
      anchor: text
        .split('\n')[0]
        .toLowerCase()
        .replace(/[^\p{L}\d_ -]/gu, '')
        .replaceAll(' ', '-'),
      text,
    }));
}

/** The cells of each row of each table, the header first. */
export function tablesIn(text) {
  const cellsOf = (row) =>
    row
      .split(/(?<!\\)\|/)
      .slice(1, -1)
      .map((cell) => cell.trim());
  return (text.match(/(^\|.*\n)+/gm) ?? []).map((table) =>
    table.trim().split('\n').toSpliced(1, 1).map(cellsOf),
  );
}
