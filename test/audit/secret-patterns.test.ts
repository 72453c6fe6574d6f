import { expect, test } from 'vitest';
import { RedactedValues } from '../../src/audit/redacted-values.js';
import { maskSecretPatterns } from '../../src/audit/secret-patterns.js';

// Put together here, so that no scanner takes them for real.
const filler = (length) => 'aB3'.repeat(length).slice(0, length);
const encoded = (text) => Buffer.from(text).toString('base64url');
const pem = (edge) => `-----${edge} RSA ${'PRIVATE'} KEY-----`;

test.each([
  ...['ghp_', 'github_pat_', 'npm_', 'hf_', 'glpat-', 'xoxb-', 'ya29.', 'sk-', 'AIza', 'sk_live_'].map(
    (prefix) => [prefix, prefix + filler(36)],
  ),
  ['AWS', `AKIA${filler(16).toUpperCase()}`],
  ['JWT', [encoded('{"alg":"none"}'), encoded('{"sub":"a"}'), filler(20)].join('.')],
  ['PEM', `${pem('BEGIN')}\n${filler(64)}\n${pem('END')}`],
])('a %s secret is masked within text', (_kind, secret) => {
  expect(maskSecretPatterns(`use ${secret} now`)).toBe('use [REDACTED] now');
});

test.each([
  [`send Bearer ${filler(20)} now`, 'send Bearer # now'],
  [`send Basic ${btoa('ada:hunter22')} now`, 'send Basic # now'],
  ['postgres://ada:hunter22@db/x', 'postgres://ada:#@db/x'],
  ['/x?access_token=abc&page=2', '/x?access_token=#&page=2'],
  ['DB_PASSWORD=abc\nHOME=/x', 'DB_PASSWORD=#\nHOME=/x'],
  ['Authorization: Token abc\nAccept: x', 'Authorization: #\nAccept: x'],
  ['Cookie: a=1; b=2\nAccept: x', 'Cookie: #\nAccept: x'],
  ['{"password": "a \\" b", "n": 1}', '{"password": "#", "n": 1}'],
  ['{\\"password\\":\\"a b, c\\",\\"n\\":1}', '{\\"password\\":\\"#\\",\\"n\\":1}'],
  ['{"credentials":{"user":"}","pin":[1,2]},"n":1}', '{"credentials":#,"n":1}'],
  [`{"secret":"${'a b'.repeat(3000)}","n":1}`, '{"secret":"#","n":1}'],
  [`${pem('BEGIN')}\ncut off`, '#'],
])('a secret is known by what stands before it (%#)', (text, expected) => {
  expect(maskSecretPatterns(text)).toBe(expected.replace('#', '[REDACTED]'));
});

test.each([
  'The bearer instruments need Basic authentication, or Bearer tokens.',
  'Basic JavaScript and Basic PostgreSQL administration',
  'Reset your password in the task-management-dashboard-settings page.',
  'max_tokens: 500, at 12:30, see https://example.com:8080/a?b=c or mail ada@example.com',
  'commit 4bf92f3577b34da6a3ce929d0e0e47364bf92f35',
])('prose survives: %s', (text) => {
  expect(maskSecretPatterns(text)).toBe(text);
});

// At this length anything worse than linear would take hours, not the test's minute.
test('masking ends on the worst inputs of the largest size', () => {
  const units = [
    'a',
    'eyJ',
    'eyJaaaaaaaa.',
    'Bearer ',
    'Basic aaaaaaaa ',
    '://a:',
    'sk-',
    '\\',
    pem('BEGIN'),
    'token=',
    'token:"',
    'token:[ ',
    'token:\\"\\',
    'cookie: ',
    'aaa: ',
  ];
  for (const unit of units) {
    const text = `sk-${filler(30)} ${unit.repeat(2_000_000 / unit.length)}`;
    expect(maskSecretPatterns(text).startsWith('[REDACTED] '), unit).toBe(true);
  }
  for (const start of ['token="', 'token=\\"', 'token=', 'Bearer ', 'Basic ', 'eyJ', 'ghp_', pem('BEGIN')])
    expect(maskSecretPatterns(`${start}${'a1'.repeat(2_000_000)}`).slice(0, 3)).toMatch(
      /^(tok|Bea|Bas|eyJ|\[RE)/,
    );
});

test('repeats of any number of values are masked, and a text too costly to search is masked whole', () => {
  const many = new RedactedValues();
  const values = Array.from({ length: 200 }, (_, index) => `value-${1000 + index}`);
  many.add({ values, short: 'and' });
  expect(many.mask(values.join(' and '))).toBe(values.map(() => '[REDACTED]').join(' and '));

  const costly = new RedactedValues();
  costly.add(`b${'a'.repeat(1_000_000)}`);
  expect(costly.mask('a'.repeat(4_000_000))).toBe('[REDACTED]');
});
