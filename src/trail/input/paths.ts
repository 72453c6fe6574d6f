import { existsSync, readdirSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { expandHome } from '../../util/files.js';

/** Expands `~`, and `*` in a file's name, because Windows shells do not. */
export function expandPaths(words: readonly string[]): string[] {
  return words.map(expandHome).flatMap((path) => {
    const folder = dirname(path);
    if (!basename(path).includes('*') || existsSync(path) || !existsSync(folder)) return path;
    const pattern = new RegExp(`^${basename(path).split(/\*+/).map(escapeRegExp).join('.*')}$`);
    const names = readdirSync(folder).filter((name) => pattern.test(name));
    return names.length > 0 ? names.sort().map((name) => join(folder, name)) : path;
  });
}

function escapeRegExp(text: string): string {
  return text.replace(/\W/g, '\\$&');
}
