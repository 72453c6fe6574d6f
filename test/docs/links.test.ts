import { existsSync } from 'node:fs';
import { join, posix } from 'node:path';
import { expect, test } from 'vitest';
import { PAGES, proseOf, ROOT, sectionsOf } from './pages.js';

const linksOf = (page) =>
  [...proseOf(page).matchAll(/\]\(([^)\s]+)\)/g)]
    .map(([, link]) => link)
    .filter((link) => !/^\w+:/.test(link));

function resolves(page, link) {
  const [path, anchor] = link.split('#');
  const target = path ? posix.join(posix.dirname(page), path) : page;
  if (!existsSync(join(ROOT, target))) return false;
  return !anchor || sectionsOf(target).some((section) => section.anchor === anchor);
}

test('every relative link and anchor resolves', () => {
  const broken = PAGES.flatMap((page) =>
    linksOf(page)
      .filter((link) => !resolves(page, link))
      .map((link) => `${page}: ${link}`),
  );
  expect(broken).toEqual([]);
});

test("the README's table has every page", () => {
  const isListed = (page) => page === 'README.md' || proseOf('README.md').includes(`](${page}) |`);
  expect(PAGES.filter((page) => !isListed(page))).toEqual([]);
});
