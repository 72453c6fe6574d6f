// What a release has offered must keep working, so every public name is listed in a file in this folder.
// The lists are edited by hand. "vitest --update" does not touch them.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { Io } from '../../src/cli/io.js';
import { createProgram } from '../../src/cli/program.js';
import { customResourceDefinitions } from '../../src/kubernetes/render/crds.js';
import { INSTRUMENTS } from '../../src/telemetry/otel/instruments.js';
import { configSchema } from '../docs/config-schema.js';
import { keysOf } from '../docs/descriptions.js';
import { eventSchema } from '../docs/event-schema.js';
import { mockBackend, supportFile } from '../support/backends.js';
import { shared } from '../support/cleanup.js';
import { connect } from '../support/clients.js';
import { startGateway } from '../support/gateway.js';
import { bearer, startIssuer } from '../support/issuer.js';
import { METRICS_ON, scrape } from '../telemetry/prometheus.js';

const readList = (name) =>
  readFileSync(join(import.meta.dirname, `${name}.txt`), 'utf8')
    .trimEnd()
    .split('\n');

function expectListed(name, found) {
  const listed = readList(name);
  expect(
    listed.filter((entry) => !found.includes(entry)),
    'These were released and have to keep working. Restore them, under their old names',
  ).toEqual([]);
  expect(
    [...new Set(found)].filter((entry) => !listed.includes(entry)).sort(),
    `These are new. Add them to test/surface/${name}.txt`,
  ).toEqual([]);
}

/** Each key of a JSON Schema, and each value that a key with a fixed set of values can have. */
const schemaEntries = (schema) =>
  [...keysOf(schema)].flatMap(([path, key]) => [
    path,
    ...(key.enum ?? key.items?.enum ?? []).map((value) => `${path} = ${value}`),
  ]);

/** The dotted path of each field in a JSON value. */
const fieldPaths = (value, path = '') =>
  Object.entries(value && typeof value === 'object' ? value : {}).flatMap(([key, child]) =>
    Array.isArray(value)
      ? fieldPaths(child, path)
      : [`${path}.${key}`, ...fieldPaths(child, `${path}.${key}`)],
  );

test('commands and flags', () => {
  const entries = (command, path) => [
    [path, ...command.registeredArguments.map((argument) => argument.name())].join(' '),
    ...command.options.flatMap(({ short, long, argChoices = [], envVar }) => [
      ...[short, long].filter(Boolean).map((flag) => `${path} ${flag}`),
      ...argChoices.map((choice) => `${path} ${long} ${choice}`),
      ...(envVar ? [`${path} ${long} $${envVar}`] : []),
    ]),
    ...command.commands.flatMap((child) => entries(child, `${path} ${child.name()}`)),
  ];
  expectListed('commands', entries(createProgram(new Io(process)), 'vmcp'));
});

test('environment variables', () => {
  const folder = supportFile('../../src');
  const source = readdirSync(folder, { recursive: true })
    .filter((file) => file.endsWith('.ts'))
    .map((file) => readFileSync(join(folder, file), 'utf8'));
  expectListed('variables', source.join().match(/\b(VMCP|THV|TOOLHIVE|XDG|OPENAI)_[A-Z_]+/g));
});

test('config keys', () => expectListed('config-keys', schemaEntries(configSchema())));

test('the fields of Kubernetes resources', () => {
  const entries = customResourceDefinitions().flatMap(({ spec: { group, names, versions } }) => [
    ...[names.plural, ...(names.shortNames ?? [])].map((name) => `${names.kind} as ${name}`),
    ...versions.map(({ name }) => `${names.kind} in ${group}/${name}`),
    ...versions.flatMap(({ schema }) =>
      schemaEntries(schema.openAPIV3Schema).map((entry) => `${names.kind} ${entry}`),
    ),
  ]);
  expectListed('resource-fields', entries);
});

// test/docs/events.test.ts checks real events of every type against this schema, and allows them no other field.
test('the fields of audit events', () => expectListed('event-fields', schemaEntries(eventSchema())));

describe('a running gateway', () => {
  const running = shared(async () => {
    const [backend, issuer] = await Promise.all([mockBackend('web'), startIssuer()]);
    const gateway = await startGateway({
      backends: [backend.entry],
      incomingAuth: issuer.incomingAuth,
      telemetry: METRICS_ON,
      rateLimiting: { shared: { maxTokens: 100, refillPeriod: '1m' } },
    });
    const headers = bearer(await issuer.tokenFor('ada'));
    await (await connect(gateway, { headers })).call('web_echo');
    return { gateway, headers };
  });

  test('routes, and the fields of their replies', async () => {
    const routes = new Set(readList('routes').map((entry) => entry.split(' ').slice(0, 2).join(' ')));
    const found = [];
    for (const route of routes) {
      const [method, path] = route.split(' ');
      const response = await fetch(new URL(path, running.gateway.url), { method, headers: running.headers });
      if (![404, 405].includes(response.status)) found.push(route);
      if (response.ok && response.headers.get('content-type')?.includes('json'))
        found.push(...fieldPaths(await response.json()).map((field) => `${route} ${field}`));
      else await response.body?.cancel();
    }
    expectListed('routes', found);
  });

  test('metric names, and the labels of those that a call produces', async () => {
    const { all } = await scrape(running.gateway);
    const series = all.flatMap(({ name, labels }) => [
      name,
      ...(name === 'target_info' ? [] : Object.keys(labels)).map((label) => `${name}{${label}}`),
    ]);
    expectListed('metrics', [...Object.keys(INSTRUMENTS).map((name) => `instrument ${name}`), ...series]);
  });
});
