import { expect, test } from 'vitest';
import { configSchema } from '../docs/config-schema.js';
import { keysOf } from '../docs/descriptions.js';
import { findingsOf } from './findings.js';
import { gateway } from './resource-files.js';

/** A resource's own fields replace these whole, or it is refused. */
const NOT_FROM_CONFIG = /^(incomingAuth|outgoingAuth|sessionStorage|tls)\.|^backends\.envFile$/;
const collector = { endpoint: 'collector.example:4318' };

const fileKeys = [...keysOf(configSchema())]
  .filter(([path, { type }]) => /(File|Path|Dir|Folder|To)$/.test(path) && [type].flat().includes('string'))
  .map(([path]) => path)
  .filter((path) => !NOT_FROM_CONFIG.test(path));

function configWith(path, value) {
  const config = {
    audit: { enabled: true, includeRequestData: true, otlp: { ...collector } },
    telemetry: { ...collector, tracingEnabled: true },
    backends: [{ name: 'own', url: 'https://own.example.com/mcp' }],
  };
  const keys = path.split('.');
  let section = config;
  for (const key of keys.slice(0, -1)) {
    section[key] ??= {};
    [section] = [section[key]].flat();
  }
  section[keys.at(-1)] = value;
  return config;
}

test("every key of the config that names a file is taken for a file of the pod, and not of the checker's", () => {
  expect(fileKeys).toEqual(expect.arrayContaining(['pinFile', 'audit.otlp.caCertPath']));
  for (const path of fileKeys) {
    const { errors, warnings } = findingsOf(gateway({ config: configWith(path, '/absent/file') }));
    expect(errors, path).toEqual([]);
    expect(warnings, path).toContainEqual(expect.stringMatching(/the pod has no .*mount for \/absent\/file/));
  }
});
