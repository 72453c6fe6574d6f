import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, sep } from 'node:path';
import { expect, test } from 'vitest';
import { supportFile } from './support/backends.js';

const SOURCE = supportFile('../../src');
const ROW = /^\| `(?!src)(\w+)\/` \|.*\| (.*) \|$/gm;
const RELATIVE_IMPORT = /(?:from |import[ (])'(\.[^']+)'/g;
/** Every other folder may import these. */
const FOUNDATIONS = ['protocol', 'net', 'util'];

const folderOf = (file) => file.split(sep)[0];
const files = readdirSync(SOURCE, { recursive: true }).filter((file) => file.endsWith('.ts'));
const rules = new Map(
  [...readFileSync(supportFile('../../docs/architecture.md'), 'utf8').matchAll(ROW)].map(
    ([, folder, allowed]) => [folder, allowed],
  ),
);

test('the table of the layout has every folder', () => {
  expect([...rules.keys()].sort()).toEqual([...new Set(files.map(folderOf))].sort());
});

test('each folder imports only what that table allows it', () => {
  const crossings = files.flatMap((file) =>
    [...readFileSync(join(SOURCE, file), 'utf8').matchAll(RELATIVE_IMPORT)]
      .map(([, path]) => ({ file, from: folderOf(file), to: folderOf(join(dirname(file), path)) }))
      .filter(({ from, to }) => from !== to),
  );
  expect(crossings).toContainEqual(expect.objectContaining({ from: 'gateway', to: 'core' }));
  const isAllowed = ({ from, to }) =>
    rules.get(from) === 'anything' ||
    rules.get(from).includes(`\`${to}\``) ||
    (FOUNDATIONS.includes(to) && !FOUNDATIONS.includes(from));
  expect(crossings.filter((crossing) => !isAllowed(crossing))).toEqual([]);
});

test.each(['CONTRIBUTING.md', 'docs/architecture.md'])(
  'the steps of a call in %s name real files and functions',
  (page) => {
    const steps = [
      ...readFileSync(join(SOURCE, '..', page), 'utf8').matchAll(/^\| .* \| `(\S+\.ts)` \| (`.*`) \|$/gm),
    ];
    expect(steps.length).toBeGreaterThan(10);
    for (const [, file, names] of steps)
      for (const name of names.match(/\w+/g))
        expect(readFileSync(join(SOURCE, file), 'utf8'), file).toMatch(
          new RegExp(`\\b${name}(<\\w+>)?(\\(|: HttpMiddleware)`),
        );
  },
);
