import { mkdtempSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onCleanup } from './cleanup.js';

export function tempFolder() {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'vmcp-test-')));
  onCleanup(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export function writeConfig(content, name = 'vmcp.yaml', folder = tempFolder()) {
  const file = join(folder, name);
  writeFileSync(
    file,
    typeof content === 'string' || Buffer.isBuffer(content) ? content : JSON.stringify(content),
  );
  return file;
}

export const readJsonLines = (file) =>
  readFileSync(file, 'utf8')
    .split('\n')
    .slice(0, -1)
    .map((line) => JSON.parse(line));
