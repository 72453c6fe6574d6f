import fc from 'fast-check';
import { expect, test } from 'vitest';
import { InFlightSet } from '../../src/util/in-flight-set.js';
import { forAll } from '../support/properties.js';

test('it holds what a set would, in whatever order things leave', () => {
  forAll(fc.array(fc.option(fc.nat(), { freq: 2 }), { size: 'medium' }), (moves) => {
    const inFlight = new InFlightSet();
    const present = [];
    for (const [item, leaver] of moves.entries()) {
      if (leaver === null || present.length === 0) present.push({ item, leave: inFlight.add(item) });
      else present.splice(leaver % present.length, 1)[0].leave();
      expect([...inFlight].sort((a, b) => a - b)).toEqual(present.map(({ item }) => item));
      expect(inFlight.size).toBe(present.length);
    }
  });
});
