import fc from 'fast-check';
import { expect, test } from 'vitest';
import { formatDuration, parseDuration } from '../../src/util/duration.js';
import { forAll } from '../support/properties.js';

test('a duration that was written is read back', () => {
  forAll(fc.nat(596), fc.constantFrom(1, 7, 1000, 60_000, 3_600_000), (amount, unit) => {
    expect(parseDuration(formatDuration(amount * unit))).toBe(amount * unit);
  });
});

test('parts add up, and a fraction is exact', () => {
  forAll(fc.nat(500), fc.nat(99), fc.nat(9999), (hours, minutes, ms) => {
    const seconds = (ms / 1000).toFixed(3);
    expect(parseDuration(`${seconds}s`)).toBe(ms);
    expect(parseDuration(`${hours}h${minutes}m${seconds}s`)).toBe(hours * 3_600_000 + minutes * 60_000 + ms);
  });
  expect(['0', '.5s', '1500us', '1500µs', '2000000ns'].map(parseDuration)).toEqual([0, 500, 1.5, 1.5, 2]);
});

test('what is no duration, or too long for a timer, is refused', () => {
  for (const text of ['', '5', 's', '-1s', '1 s', '1s ', '1d', '1S', '1.2.3s', '1e3s', '1m5', '597h'])
    expect(parseDuration(text), text).toBeUndefined();
});
