import fc from 'fast-check';
import { expect, test } from 'vitest';
import { assignNames, mightOffer } from '../../src/catalog/names.js';

const RUNS = { seed: 1, numRuns: 300 };
// Few different pieces, so that names often collide, before clean-up and after it.
const word = fc
  .array(fc.constantFrom('a', 'b', '_', '.', ' ', 'é', '😀', '$&', 'x'.repeat(30)), {
    minLength: 1,
    maxLength: 3,
  })
  .map((pieces) => pieces.join(''));
const prefixFormat = fc.constantFrom('{workload}_', '{workload}', 'all-', '');
const maxLength = fc.integer({ min: 16, max: 128 });
const items = fc.uniqueArray(fc.tuple(word, word), {
  selector: (pair) => JSON.stringify(pair),
  size: 'medium',
});
const claimsOf = (pairs, prefixFormat) =>
  pairs.map(([backend, name]) => ({ backend, target: name, name, prefixFormat }));

test('listed names are clean, short enough and unique, and no name leads to two items', () => {
  fc.assert(
    fc.property(items, prefixFormat, maxLength, (pairs, format, limit) => {
      const namings = assignNames(claimsOf(pairs, format), limit);
      const callable = namings.flatMap(({ listed, wanted, lostTo }) => [
        ...new Set(lostTo ? [listed] : [listed, wanted]),
      ]);

      for (const { listed } of namings) expect(listed).toMatch(new RegExp(`^[\\w-]{1,${limit}}$`));
      expect(new Set(callable).size).toBe(callable.length);
    }),
    RUNS,
  );
});

test('an item that lost no conflict has the name that it would have alone', () => {
  fc.assert(
    fc.property(items, prefixFormat, maxLength, (pairs, format, limit) => {
      for (const { candidate, listed, lostTo } of assignNames(claimsOf(pairs, format), limit))
        if (!lostTo) expect(listed).toBe(assignNames([candidate], limit)[0].listed);
    }),
    RUNS,
  );
});

test('a backend might offer every name that it is given', () => {
  fc.assert(
    fc.property(items, prefixFormat, maxLength, (pairs, prefixFormat, maxNameLength) => {
      const config = {
        conflictResolution: 'prefix',
        conflictResolutionConfig: { prefixFormat },
        maxNameLength,
      };
      for (const { candidate, listed, wanted } of assignNames(claimsOf(pairs, prefixFormat), maxNameLength))
        expect([listed, wanted].filter((name) => !mightOffer(candidate.backend, name, config))).toEqual([]);
    }),
    RUNS,
  );
});

test('a tool that is called like the hashed name of another takes nothing from it', () => {
  const [{ listed }] = assignNames(claimsOf([['a', 'x.y']], ''), 64);
  const [first, second] = assignNames(
    claimsOf(
      [
        ['a', 'x.y'],
        ['b', listed],
      ],
      '',
    ),
    64,
  );

  expect(first.listed).toBe(listed);
  expect(second.listed).toMatch(new RegExp(`^${listed}_\\w{8}$`));
});

// Clients keep approvals by tool name, so a release must not change these.
test('hashed names are the same in every run', () => {
  expect(assignNames(claimsOf([['wiki', 'page.get']], '{workload}_'), 64)[0].listed).toBe(
    'wiki_page_get_fc8d8f41',
  );
});
