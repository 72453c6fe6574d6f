import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse as parseJsonc } from 'jsonc-parser';
import { expect, onTestFinished, test, vi } from 'vitest';
import { parse, parseAllDocuments, stringify } from 'yaml';
import { Pins } from '../../src/access/pins.js';
import { keygen } from '../../src/cli/audit/keygen.js';
import { init } from '../../src/cli/init.js';
import { validate } from '../../src/cli/validate.js';
import { mockIo } from '../support/cli.js';
import { tempFolder, writeConfig } from '../support/gateway.js';
import { blocksOf, PAGES, ROOT } from './pages.js';
import { shipped } from './validator.js';

const configErrors = shipped('config');
const eventErrors = shipped('audit-event');
const BLOCKS = PAGES.flatMap(blocksOf).filter(({ language }) => /^(yaml|jsonc?)$/.test(language));

/** What `vmcp validate` does. It supplies any variable or file that is missing, as a reader would. */
function expectValid(file, folder = undefined) {
  onTestFinished(() => void vi.unstubAllEnvs());
  try {
    validate(mockIo(), { file }, {});
  } catch ({ message }) {
    for (const [, name] of message.matchAll(/variable (\w+) is not set/g))
      vi.stubEnv(name, 'https://a.example');
    if (folder) writeConfig('', '.env', folder);
    validate(mockIo(), { file }, {});
  }
}

function expectLoads(text) {
  const folder = tempFolder();
  if (text.includes('keys/audit.key')) keygen(mockIo(), { out: join(folder, 'keys') });
  expectValid(writeConfig(text, 'example', folder), folder);
}

/** A fragment of a VirtualMCPServer goes into the example that has a group, a member and a composite tool. */
function asResources({ spec }) {
  const resources = parseAllDocuments(readFileSync(join(ROOT, 'manifests/examples/composite.yaml'), 'utf8'));
  return resources
    .map((document) => document.toJS())
    .map((each) => (each.kind === 'VirtualMCPServer' ? { ...each, spec: { ...each.spec, ...spec } } : each))
    .map((each) => stringify(each))
    .join('---\n');
}

/** A fragment of a config gets backends. TLS files are the reader's own, so only the schema sees that block. */
function asConfig({ tls: _, ...fragment }) {
  return stringify({ backends: [], ...fragment });
}

function parsed({ language, code }) {
  if (language === 'json') return JSON.parse(code);
  return language === 'jsonc' ? parseJsonc(code) : parseAllDocuments(code)[0].toJS();
}

// A block of no known kind is checked as a config, so a new kind of block fails until it has its own check here.
test.each(BLOCKS.map((block) => [block.place, block]))('the example at %s is valid', (_, block) => {
  const value = parsed(block);
  if (value.msg === 'audit_event') expect(eventErrors(value)).toEqual([]);
  else if (value.msg) expect(Object.keys(value).slice(0, 4)).toEqual(['level', 'ts', 'caller', 'msg']);
  else if (value.version) Pins.read(writeConfig(block.code, 'pins.json'));
  else if (value.apiVersion || value.mcpServers || value.servers || value.mcp) expectLoads(block.code);
  else if (value.spec) expectLoads(asResources(value));
  else {
    expect(configErrors(value)).toEqual([]);
    expectLoads(asConfig(value));
  }
});

test.each(readdirSync(join(ROOT, 'docs/examples')).filter((name) => name.endsWith('.yaml')))(
  'docs/examples/%s is valid',
  (name) => {
    const file = join(ROOT, 'docs/examples', name);
    expect(configErrors(parse(readFileSync(file, 'utf8')))).toEqual([]);
    expectValid(file);
  },
);

test('the starter file fits the schema', () => {
  const file = join(tempFolder(), 'vmcp.yaml');
  init(mockIo(), { output: file });
  expect(configErrors(parse(readFileSync(file, 'utf8')))).toEqual([]);
});
