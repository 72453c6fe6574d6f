import { generateKeyPairSync } from 'node:crypto';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { parseJson } from '../../src/util/wire-json.js';
import { event, events, idOf, keys, linkOf, rehash, run, timeAt, verdictOf } from './logs.js';

const COUNT = 8;
const DATA = { request: { list: [1, { deep: ['é', null, 0.5] }], '': true } };
const LINES = await run(events(COUNT, 1, { data: DATA }));
const fresh = (lines = LINES) => lines.map((line) => JSON.parse(line));
const indexOf = (log, seq) => log.findIndex((record) => linkOf(record)?.seq === seq);
const check = (...property) => fc.assert(fc.asyncProperty(...property), { seed: 5, numRuns: 200 });
const anySeq = fc.integer({ min: 1, max: COUNT });
const anyValue = fc.oneof(fc.jsonValue({ maxDepth: 2 }), fc.constantFrom(undefined, { toString: 1 }, 2));

const placesIn = (holder) =>
  Object.entries(holder).flatMap(([key, value]) => [
    { holder, key },
    ...(value && typeof value === 'object'
      ? [{ holder: value, key: value.length ?? 'added' }, ...placesIn(value)]
      : []),
  ]);

/** Changes, removes or adds one value. */
function edit(record, pick, value, isAllowed = (_place) => true) {
  const before = JSON.stringify(record);
  const places = placesIn(record).filter(isAllowed);
  const { holder, key } = places[pick % places.length];
  // A collector may drop these three.
  fc.pre(!(holder === record && value === undefined && ['time', 'level', 'msg'].includes(key)));
  holder[key] = value;
  fc.pre(JSON.stringify(record) !== before);
}

/** Numbers and links the records again, as a forger would. */
function relink(log) {
  const records = log.filter(linkOf);
  for (const [index, record] of records.entries()) {
    const prev = index === 0 ? undefined : linkOf(records[index - 1]).hash;
    Object.assign(linkOf(record), { seq: index + 1, prev });
    rehash(record);
  }
  return log;
}

describe('one change', () => {
  test('an edit at any depth is caught at its line, with or without the key', () =>
    check(anySeq, fc.nat(), anyValue, fc.boolean(), async (seq, pick, value, hasKey) => {
      const log = fresh();
      const at = indexOf(log, seq);
      edit(log[at], pick, value);
      const { isIntact, problems } = verdictOf(log, hasKey ? undefined : []);
      expect(isIntact).toBe(false);
      expect(problems[0]).toMatch(`log:${at + 1}: `);
      if (!problems[0].includes('unsupported') && log[at].audit_id === idOf(seq))
        expect(problems[0]).toMatch(idOf(seq));
    }));

  test('an edit with its hash recomputed is named', () =>
    check(anySeq, fc.nat(), anyValue, async (seq, pick, value) => {
      const log = fresh();
      const at = indexOf(log, seq);
      const record = log[at];
      const isContent = ({ holder, key }) =>
        holder !== linkOf(record) && !['metadata', 'extra', 'chain', 'logged_at'].includes(key);
      edit(record, pick, value, isContent);
      rehash(record);
      const { problems } = verdictOf(log);
      expect(problems).toEqual([expect.stringMatching(`^log:${at + 1}: edited: .*seq ${seq} of`)]);
    }));

  test('removed events are named', () =>
    check(fc.uniqueArray(fc.integer({ min: 2, max: COUNT }), { minLength: 1 }), async (removed) => {
      const { isIntact, problems } = verdictOf(
        fresh().filter((record) => !removed.includes(linkOf(record)?.seq)),
      );
      expect(isIntact).toBe(false);
      expect(problems[0]).toMatch(`missing: seq ${Math.min(...removed)} `);
    }));

  test('an inserted event is named, wherever it stands and whatever it claims', () =>
    check(
      anySeq,
      fc.nat(LINES.length),
      fc.constantFrom('unchained', 'copied', 'rehashed', 'next', 'own chain'),
      async (seq, at, kind) => {
        const log = fresh();
        const link = { ...linkOf(log[indexOf(log, seq)]) };
        if (kind === 'next') Object.assign(link, { seq: seq + 1, prev: link.hash });
        if (kind === 'own chain')
          Object.assign(link, { id: link.id.replace(/^\w+/, '0'.repeat(12)), seq: 1 });
        const forged = event(9, { extra: kind === 'unchained' ? {} : { chain: link } });
        log.splice(at, 0, ['unchained', 'copied'].includes(kind) ? forged : rehash(forged));
        expect(verdictOf(log).problems).toEqual([
          expect.stringMatching(`^log:${at + 1}: (inserted|unsigned): .*${idOf(9)}`),
        ]);
      },
    ));

  test('an edited checkpoint fails', () =>
    check(
      fc.constantFrom('id', 'seq', 'hash', 'final', 'signature', 'logged_at'),
      anyValue,
      async (key, value) => {
        const log = fresh();
        const last = log.at(-1);
        const holder = key === 'logged_at' ? last : last.metadata.extra.checkpoint;
        fc.pre(holder[key] !== value);
        holder[key] = value;
        expect(verdictOf(log).problems[0]).toMatch(`log:${log.length}: `);
      },
    ));

  test('the last digit of a 64-bit integer counts', async () => {
    const lines = await run([event(1, { data: { request: 2 ** 53 } })]);
    expect(verdictOf(lines).isIntact).toBe(true);
    expect(
      verdictOf(lines.map((line) => line.replace('9007199254740992', '9007199254740993'))).isIntact,
    ).toBe(false);
  });
});

describe('a rewritten chain', () => {
  const changes = {
    edit: (log, at) => log.with(at, { ...log[at], outcome: 'failure' }),
    remove: (log, at) => log.toSpliced(at, 1),
    insert: (log, at) => log.toSpliced(at, 0, { ...structuredClone(log[at]), audit_id: idOf(99) }),
  };

  test('fails with the key, whether its checkpoints are kept or stripped', () =>
    check(anySeq, fc.constantFrom(...Object.values(changes)), async (seq, change) => {
      const log = relink(change(fresh(), indexOf(fresh(), seq)));
      expect(verdictOf(log).isIntact).toBe(false);
      expect(verdictOf(log.filter(linkOf)).problems[0]).toMatch('unsigned: no checkpoint');
      expect(verdictOf(log.filter(linkOf), []).isIntact).toBe(true);
    }));

  test('fails when it is signed with another key, unless that is given too', async () => {
    const other = generateKeyPairSync('ed25519');
    const lines = await run(events(3), { key: other.privateKey });
    expect(verdictOf(lines).problems.join()).toMatch('not signed with the key');
    expect(verdictOf(lines, [keys.publicKey, other.publicKey])).toMatchObject({ isIntact: true, signed: 3 });
  });

  test.each([
    ['at its end', [2, 3, 90].map(timeAt)],
    ['in its middle', [2, 900, 3].map(timeAt)],
    ['behind a time that cannot be read', [timeAt(2), timeAt(900), 'soon']],
  ])('fails with over a minute unsigned %s', async (_where, times) => {
    const records = [event(1), ...times.map((logged_at, index) => event(index + 2, { logged_at }))];
    expect(verdictOf(await run(records, { isKilled: true })).problems).toEqual([
      expect.stringMatching(`${idOf(2)}.*over a minute`),
    ]);
  });

  test('gets no signature from a record in the unsigned tail of another chain', async () => {
    const forged = await run(events(3), { key: null });
    const log = fresh(await run(events(2, 10), { isKilled: true }));
    const { id, seq, hash } = linkOf(JSON.parse(forged.at(-1)));
    linkOf(log.at(-1)).after = { id, seq, hash };
    rehash(log.at(-1));
    expect(verdictOf([...forged, ...log]).problems).toEqual([
      expect.stringMatching(`unsigned: .*${idOf(1)}`),
    ]);
  });
});

describe('restarts', async () => {
  const first = await run(events(3), { isKilled: true });
  const second = await run(events(3, 10), { after: first, isKilled: true });
  const third = await run(events(3, 20), { after: second });
  const all = [...first, ...second, ...third];

  test('a later run signs the end of a killed one', () => {
    expect(verdictOf(all)).toMatchObject({ isIntact: true, chains: 3, signed: 9, gaps: [] });
    expect(verdictOf([...first.slice(0, -1), ...second, ...third]).problems[0]).toMatch('missing: seq 3 ');
  });

  test('a run removed from the middle is missing, also with the start of the next', () => {
    expect(verdictOf([...first, ...third]).problems).toEqual([
      expect.stringMatching('missing: all of chain'),
    ]);
    expect(verdictOf([...first, ...third.slice(2)]).problems[0]).toMatch('missing: seq 1 ');
  });

  test('a clock that was set back between two runs changes nothing', async () => {
    const earlier = await run(events(4, 100), { isKilled: true });
    const later = await run(events(3), { after: earlier });
    expect(verdictOf([...earlier.slice(2), ...later])).toMatchObject({ isIntact: true, signed: 6 });
    expect(verdictOf([...earlier.slice(0, -1), ...later]).problems[0]).toMatch('missing: seq 4 ');
  });

  test('rotation may cut before any line', () => {
    for (let cut = 1; cut < all.length - 1; cut++) {
      const { problems, gaps } = verdictOf(all.slice(cut));
      expect(problems).toEqual([]);
      expect(gaps.join()).toMatch('as after a rotation');
    }
  });

  test('order and repeats do not matter', () =>
    check(fc.shuffledSubarray([...all, ...all], { minLength: all.length * 2 }), async (lines) => {
      expect(verdictOf(lines)).toEqual(verdictOf(all));
    }));
});

describe('an untouched log verifies', () => {
  test('with any data', () =>
    check(fc.jsonValue({ stringUnit: 'binary' }), async (request) => {
      expect(verdictOf(await run([event(1, { data: { request } })])).problems).toEqual([]);
    }));

  test.each([
    ['half a surrogate pair in keys', { '\ud800': 1, '\ue000': 2, '\ud801': 3 }],
    ['the deepest result that a backend may send', JSON.parse(`${'['.repeat(255)}${']'.repeat(255)}`)],
    ['a 64-bit integer at that depth', parseJson(`${'['.repeat(255)}18446744073709551615${']'.repeat(255)}`)],
  ])('with %s', async (_what, response) => {
    expect(verdictOf(await run([event(1, { data: { response } })])).problems).toEqual([]);
  });
});
