import { expect, test } from 'vitest';
import { pickForEviction } from '../../src/backend/eviction.js';

/** Each word is a link's user and state, longest unused first. */
function evictedFor(user, words) {
  const links = words.split(' ').map((word, usedAt) => {
    const [openedBy, state] = word.split(':');
    return { word, openedBy, backend: 'a', usedAt, isSpare: state === 'spare', isBusy: state === 'busy' };
  });
  return pickForEviction(links, user, 'a')?.word;
}

test.each([
  [
    'a spare link of a user who has fewer',
    'ada',
    'bob:spare cy:spare di:spare ada:idle ada:idle',
    'bob:spare',
  ],
  ['none of those for a user who has half', 'ada', 'bob:spare ada:idle ada:idle', undefined],
  ["the heaviest user's before another's spare one", 'cy', 'bob:spare ada:idle ada:idle', 'ada:idle'],
  ['a spare one before a busy one', 'cy', 'ada:busy ada:busy bob:spare', 'bob:spare'],
  ['a busy one if nothing else is left', 'bob', 'ada:busy ada:busy', 'ada:busy'],
  ['none in use between equals', 'cy', 'ada:idle bob:idle', undefined],
  ['none that health checks use', 'ada', ':idle :idle :idle', undefined],
])('at a limit, the link to close is %s', (_which, user, links, expected) => {
  expect(evictedFor(user, links)).toBe(expected);
});
