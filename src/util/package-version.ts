import { readFileSync } from 'node:fs';
import { asObject } from './json.js';

export function packageVersion(): string {
  return String(
    asObject(JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8'))).version,
  );
}
