import { expect, test } from 'vitest';
import { errorsOf } from './findings.js';
import { find, GROUP, gateway, plan, remoteProxy, server } from './resource-files.js';

const MIB = 1024 * 1024;
const volumes = (...pairs) =>
  server({
    volumes: pairs.map(([name, hostPath = '/srv'], index) => ({ name, hostPath, mountPath: `/m${index}` })),
  });
const onService = (proxyService) => remoteProxy({ resourceOverrides: { proxyService } });
const pod = (spec) => gateway({ podTemplateSpec: { spec } });

test.each([
  [gateway, {}, 58],
  [server, {}, 53],
  [server, { transport: 'stdio' }, 52],
  [remoteProxy, {}, 46],
])('a name may begin with a digit and be as long as the manual says (%#)', (make, spec, length) => {
  expect(errorsOf(make(spec, '1'.repeat(length)))).toEqual([]);
  expect(errorsOf(make(spec, '1'.repeat(length + 1)))).toEqual([expect.stringMatching(/^metadata.name: /)]);
});

test.each([
  ['spec.volumes[0].name: must be up to 63', volumes(['my_data'])],
  ['spec.volumes[1].name: must be up to 63', volumes(['a'.repeat(63)], ['a'.repeat(64)])],
  ['spec.volumes[0].name: "mcp-tmp" is the name of another volume', volumes(['mcp-tmp'])],
  ['spec.volumes[1].name: "data" is the name of another volume', volumes(['data', '/a'], ['data', '/b'])],
  ['spec.podTemplateSpec.spec.volumes[0].name: must be up to 63', pod({ volumes: [{ name: 'ca.crt' }] })],
  [
    'spec.podTemplateSpec.spec.containers[0].name: must be up to 63',
    pod({ containers: [{ name: 'Mesh', image: 'mesh:1' }] }),
  ],
  ['spec.serviceAccount: must be up to 253', gateway({ serviceAccount: 'system:account' })],
  ['proxyService.labels.team: must be up to 63', onService({ labels: { team: 'a b' } })],
  ['proxyService.labels.long: must be up to 63', onService({ labels: { long: 'a'.repeat(64) } })],
  ['must be a key such as', onService({ labels: { 'a/b/c': 'x' } })],
  ['must be a key such as', onService({ annotations: { 'my note': 'x' } })],
])('what the API server would refuse is refused: %s', (message, item) => {
  expect(errorsOf(item)).toEqual([expect.stringContaining(message)]);
});

test('what the API server takes is taken', () => {
  const labels = { 'example.com/Team_1': 'A.b_c-1', empty: '', ['k'.repeat(63)]: 'v'.repeat(63) };
  const annotations = { 'Example.com/note': 'any text, of any length '.repeat(9) };

  expect(
    errorsOf(
      onService({ labels, annotations }),
      volumes(['data'], ['data']),
      gateway({ serviceAccount: 'a.b' }),
    ),
  ).toEqual([]);
  expect(errorsOf(gateway({ serviceAccount: '' }))).toEqual([]);
});

test('a config must fit into a ConfigMap, counted in bytes', () => {
  const padded = (text) => gateway({ config: { metadata: { text } } });
  const { data } = find(plan([GROUP, padded('é')], 'validate'), 'ConfigMap');
  const fitting = `é${'a'.repeat(MIB - Buffer.byteLength(data['config.yaml']))}`;

  expect(errorsOf(padded(fitting))).toEqual([]);
  expect(errorsOf(padded(`${fitting}a`))).toEqual([
    expect.stringContaining('spec: its config is over the 1 MiB that a ConfigMap holds'),
  ]);
});
