import fc from 'fast-check';
import { expect, test } from 'vitest';
import { checkConfig } from '../../src/config/load.js';
import { expandVariables } from '../../src/config/variables.js';
import { tempFolder, writeConfig } from '../support/gateway.js';
import { errorsOf, load, WIKI } from './loading.js';

const EVERYWHERE = `backends:
  - name: local
    command: \${BIN}
    args: ["--mode=\${MODE}"]
    env: { MODE: "\${MODE}" }
    cwd: /srv/\${MODE}
  - name: remote
    url: \${URL}
    headers: { Authorization: "Bearer \${TOKEN}" }
`;

const expandArgs = (args, env) =>
  load({ backends: [{ name: 'a', command: 'x', args }] }, { env }).config.backends[0].args;

test('variables expand in command, args, env, cwd, url and headers', () => {
  const env = { BIN: 'node', MODE: 'fast', URL: WIKI.url, TOKEN: 'abc\n' };

  expect(load(EVERYWHERE, { env }).config.backends).toMatchObject([
    { command: 'node', args: ['--mode=fast'], env: { MODE: 'fast' }, cwd: '/srv/fast' },
    { url: WIKI.url, headers: { Authorization: 'Bearer abc' } },
  ]);
});

test('each unset variable is reported once, with its field', () => {
  expect(errorsOf(EVERYWHERE).map((line) => line.replace(/ is not set.*/, ''))).toEqual([
    '3: backends[0].command: the environment variable BIN',
    '4: backends[0].args[0]: the environment variable MODE',
    '5: backends[0].env.MODE: the environment variable MODE',
    '6: backends[0].cwd: the environment variable MODE',
    '8: backends[1].url: the environment variable URL',
    '9: backends[1].headers.Authorization: the environment variable TOKEN',
  ]);
});

test("a discovered member's placeholders read no variable and no file, even without VMCP_NAME", () => {
  const url = `${WIKI.url}?a=\${A}&b=\${file:${writeConfig('word', 'key.txt')}}`;
  const { loaded } = checkConfig({ backends: [{ ...WIKI, url }] }, '/', { A: 'a', VMCP_NAMESPACE: 'team' });

  expect(loaded.config.backends).toMatchObject([{ url }]);
});

test('a default stands in for an unset or empty variable', () => {
  const args = ['${SET:-d}', '${EMPTY:-d}', '${UNSET:-d}', '${UNSET:-}', '${EMPTY}'];

  expect(expandArgs(args, { SET: 'v', EMPTY: '' })).toEqual(['v', 'd', 'd', '', '']);
});

test('$${VAR} and other dollar signs stay as text', () => {
  expect(expandArgs(['$${A}', '$${A:-d}', '$A', '$$', '${1}'], { A: 'v' })).toEqual([
    '${A}',
    '${A:-d}',
    '$A',
    '$$',
    '${1}',
  ]);
});

test("a variable's value is taken as it is, and never expanded again", () => {
  const value = fc
    .array(fc.constantFrom('${B}', '$', '$&', '$1', '{', '}', 'x'))
    .map((parts) => parts.join(''));

  fc.assert(
    fc.property(value, (A) => {
      expect(expandVariables([{ args: ['<${A}>'] }], { A, B: 'no' }).backends).toEqual([
        { args: [`<${A}>`] },
      ]);
    }),
    { seed: 1 },
  );
});

test('nothing expands outside backends, and a disabled backend needs no variables', () => {
  const { config } = load(
    { name: '${A}', backends: [{ name: 'off', url: '${UNSET}', disabled: true }] },
    { env: { A: 'v' } },
  );

  expect(config).toMatchObject({ name: '${A}', backends: [] });
});

test('envFile fills in what env leaves out', () => {
  const folder = tempFolder();
  writeConfig('# local\r\nA=file\r\nB="two words"\r\n', '.env', folder);
  const { config } = load(
    { backends: [{ name: 'a', command: 'x', envFile: '.env', env: { A: 'own' } }] },
    { folder },
  );

  expect(config.backends[0].env).toEqual({ A: 'own', B: 'two words' });
});

test('with VMCP_NAME set nothing expands, and a command is refused', () => {
  const env = { VMCP_NAME: 'team', TOKEN: 'of-the-gateway' };
  const headers = { 'X-Token': '${TOKEN}' };

  expect(load({ backends: [{ ...WIKI, headers }] }, { env }).config.backends[0].headers).toEqual(headers);
  expect(errorsOf({ backends: [{ name: 'a', command: 'x', envFile: 'none' }] }, { env })).toEqual([
    '1: backends[0].command: is not allowed when VMCP_NAME is set. Use a url',
  ]);
});
