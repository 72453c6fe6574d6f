import { basename } from 'node:path';
import { fileURLToPath } from 'node:url';

const FOLDER = fileURLToPath(new URL('../../node_modules/.cache/test-scripts/', import.meta.url));

/** One is started by most tests, and bundled it starts in half the time. The other imports the TypeScript source. */
const SCRIPTS = ['./sample-main.js', '../bench/sample-log.js'];

export const bundled = (script) => `${FOLDER}${basename(script, '.js')}.mjs`;

/** Vitest runs this before any test, for the root config and again for each project that inherits it. */
export async function setup(project) {
  if (!project.isRootProject()) return;
  const { build } = await import('rolldown');
  await build({
    input: SCRIPTS.map((script) => fileURLToPath(new URL(script, import.meta.url))),
    platform: 'node',
    resolve: { mainFields: ['module', 'main'], extensionAlias: { '.js': ['.js', '.ts'] } },
    output: { dir: FOLDER, entryFileNames: '[name].mjs', chunkFileNames: '[name]-[hash].mjs' },
  });
}
