import fc from 'fast-check';

/** Checks a property with a fixed seed, so that every run tries the same cases. */
export const forAll = (...parts) => fc.assert(fc.property(...parts), { seed: 4483, numRuns: 300 });

const AWKWARD = ['a', ' ', '"', '\\', '\n', '\r', '\u001b', '\u009b', '\u2028', '\u202e', 'é', '€', '😀'];

/** Well-formed text, rich in characters that need escapes or several bytes. */
export const awkwardText = fc.string({
  unit: fc.oneof(fc.constantFrom(...AWKWARD), fc.string({ unit: 'binary', minLength: 1, maxLength: 1 })),
  maxLength: 40,
  size: 'max',
});
