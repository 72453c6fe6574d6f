import { readFileSync } from 'node:fs';
import { Role } from 'kubernetes-models/rbac.authorization.k8s.io/v1';
import { describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { isObject } from '../../src/util/json.js';

// No collector runs here. These tests read the files as the collectors would, as far as that can go wrong unseen.

/** The longest line that docs/log-collection.md promises to carry. */
const LINE_BYTES = 1024 * 1024;

const read = (name: string) =>
  readFileSync(new URL(`../../manifests/logging/${name}`, import.meta.url), 'utf8');
const load = (name: string) => parse(read(name));

/** As Helm merges values files: maps key by key, and anything else whole. */
function merged(base: unknown, overlay: unknown): ReturnType<typeof load> {
  if (!isObject(base) || !isObject(overlay)) return overlay;
  const changed = Object.entries(overlay).map(([key, value]) => [key, merged(base[key], value)]);
  return { ...base, ...Object.fromEntries(changed) };
}

/** The settings of one section in Fluent Bit's classic format. */
function section(text: string): Record<string, string> {
  expect(text.match(/^\[/gm)).toHaveLength(1);
  return Object.fromEntries(
    [...text.matchAll(/^ +([^#\s]+) +(.+)$/gm)].map(([, key, value]) => [key, value]),
  );
}

function bytes(size: string | undefined): number {
  const [, count, unit = ''] = /^(\d+)([KMG])(?:i?B)?$/.exec(size ?? '') ?? [];
  return Number(count) * 1000 ** ('KMG'.indexOf(unit) + 1);
}

/** The three collectors agree on `*`, and the globs use nothing else. */
function matches(glob: string, path: string): boolean {
  expect(glob).not.toMatch(/\*\*|[?[{]/);
  return new RegExp(`^${glob.replaceAll('.', '\\.').replaceAll('*', '[^/]*')}$`).test(path);
}

const pathOf = (namespace: string, pod: string, container: string, file = '0.log') =>
  `/var/log/pods/${namespace}_${pod}_6f1c2b7e-90aa-4c55-8d21-3b5e7a9c0d14/${container}/${file}`;

const fluentBit = load('fluent-bit.yaml');
const [service, input, parser, filter, output] = [
  section(fluentBit.config.service),
  section(fluentBit.config.inputs),
  section(fluentBit.config.customParsers),
  section(fluentBit.config.filters),
  section(fluentBit.config.outputs),
];

const alloy = load('alloy.yaml');
const alloyConfig: string = alloy.alloy.configMap.content.replace(/^ *\/\/.*\n/gm, '');
const alloyValues = (key: string) =>
  [...alloyConfig.matchAll(new RegExp(`\\b${key} += ("[^"]*"|\\w+)`, 'g'))].map(([, value = '']) =>
    JSON.parse(value),
  );

const otel = load('otel.yaml');
const fileLog = otel.alternateConfig.receivers.file_log;
const otelFor = (backEnd: string) => merged(otel, load(`otel-${backEnd}.yaml`));
const BACK_ENDS = ['loki', 'elasticsearch', 'splunk', 'datadog'];

describe.each<[string, string[]]>([
  ['Fluent Bit', String(input.path).split(',')],
  ['Alloy', alloyValues('__path__')],
  ['the OpenTelemetry Collector', fileLog.include],
])('%s', (_name, globs) => {
  it.each([
    [1, pathOf('toolhive-system', 'team-tools-5d9c7-x2x4q', 'vmcp')],
    [1, pathOf('toolhive-system', 'wiki-7b6f8-k8s2p', 'toolhive', '12.log')],
    [1, pathOf('toolhive-system', 'mcp', 'vmcp')],
    [0, pathOf('toolhive-system', 'wiki-0', 'mcp')],
    [0, pathOf('toolhive-system', 'vmcp', 'mcp')],
    [0, pathOf('toolhive-system', 'toolhive', 'mcp')],
    [0, pathOf('toolhive-system', 'vmcp-operator-6c4d9-q7w5z', 'operator')],
    [0, pathOf('toolhive-system', 'wiki-0', 'vmcp-sidecar')],
    [0, pathOf('toolhive-system', 'wiki-0', 'toolhive-init')],
    [0, pathOf('default', 'team-tools-5d9c7-x2x4q', 'vmcp')],
    [0, pathOf('default', 'toolhive-system', 'toolhive')],
    [0, pathOf('toolhive-system-test', 'team-tools', 'vmcp')],
    [0, pathOf('old-toolhive-system', 'team-tools', 'vmcp')],
    [0, pathOf('toolhive-system', 'team-tools', 'vmcp', '0.log.20261201-101500.gz')],
  ])('has %i globs for %s', (count, path) => {
    expect(globs.filter((glob) => matches(glob, path))).toHaveLength(count);
  });
});

it.each([
  ['Fluent Bit', String(parser.regex)],
  ['Alloy', alloyValues('expression')[0].replaceAll('(?P<', '(?<')],
])('%s takes the labels that the queries use from the path', (_name, regex) => {
  expect({ ...new RegExp(regex).exec(pathOf('toolhive-system', 'a.b-0', 'toolhive'))?.groups }).toEqual({
    k8s_namespace_name: 'toolhive-system',
    k8s_pod_name: 'a.b-0',
    k8s_container_name: 'toolhive',
  });
});

describe.each([
  [
    'Fluent Bit',
    {
      config: fluentBit.config,
      env: fluentBit.env,
      volumes: fluentBit.daemonSetVolumes,
      mounts: fluentBit.daemonSetVolumeMounts,
      state: [input.db, service['storage.path']],
    },
  ],
  [
    'Alloy',
    {
      config: alloyConfig,
      env: alloy.alloy.extraEnv,
      volumes: alloy.controller.volumes.extra,
      mounts: alloy.alloy.mounts.extra,
      state: [alloy.alloy.storagePath],
    },
  ],
  ...BACK_ENDS.map((backEnd) => {
    const { alternateConfig: config, extraEnvs, extraVolumes, extraVolumeMounts } = otelFor(backEnd);
    const state = [config.extensions.file_storage.directory];
    const pod = { config, env: extraEnvs, volumes: extraVolumes, mounts: extraVolumeMounts, state };
    return [`the Collector for ${backEnd}`, pod] as const;
  }),
])('the pod of %s', (_name, { config, env, volumes, mounts, state }) => {
  const volumeAt = (path: string) => {
    const mount = mounts.find(({ mountPath }: { mountPath: string }) =>
      `${path}/`.startsWith(`${mountPath}/`),
    );
    return { ...mount, ...volumes.find(({ name }: { name: string }) => name === mount?.name) };
  };

  it('reads the logs, and keeps its state on the node', () => {
    expect(volumeAt('/var/log/pods')).toMatchObject({ readOnly: true, hostPath: { path: '/var/log/pods' } });
    for (const path of state) {
      expect(volumeAt(path).hostPath.type).toBe('DirectoryOrCreate');
      expect(volumeAt(path).readOnly).toBeUndefined();
    }
  });

  it('gets the CA and each variable from the Secret', () => {
    expect(volumeAt('/etc/log-backend/ca.crt').secret.secretName).toBe('log-backend');
    const used = [...JSON.stringify(config).matchAll(/(?:\$\{(?:env:)?|sys\.env\(\\")([A-Z_]+)/g)]
      .map(([, name]) => name)
      .filter((name) => name !== 'MY_POD_IP');
    expect(used).not.toEqual([]);
    expect(env.map(({ name }: { name: string }) => name).sort()).toEqual(used.sort());
    for (const { valueFrom } of env) expect(valueFrom.secretKeyRef.name).toBe('log-backend');
  });
});

describe('Fluent Bit to Loki', () => {
  it('verifies the certificate and its name', () => {
    expect(output).toMatchObject({ tls: 'on', 'tls.verify': 'on', 'tls.verify_hostname': 'on' });
  });

  it('joins long lines, and buffers and retries them', () => {
    expect(input).toMatchObject({ 'multiline.parser': 'cri', 'storage.type': 'filesystem' });
    expect(bytes(input.buffer_chunk_size)).toBeGreaterThan(LINE_BYTES);
    expect(bytes(input.buffer_max_size)).toBeGreaterThan(bytes(input.buffer_chunk_size));
    expect(bytes(service.multiline_buffer_limit)).toBeGreaterThan(LINE_BYTES);
    expect(output).toMatchObject({ match: input.tag, retry_limit: 'no_limits' });
  });

  it('leaves the line alone in the record, so that it is sent unwrapped', () => {
    expect(filter).toMatchObject({ key_name: input.path_key, parser: parser.name, reserve_data: 'on' });
    const fromPath = [...String(parser.regex).matchAll(/\(\?<(\w+)>/g)].map(([, name = '']) => name);
    const removed = `${output.labels},${output.remove_keys}`.replaceAll('$', '').split(',');
    const keys = ['time', 'stream', '_p', 'log', ...fromPath];
    expect(keys.filter((key) => !removed.includes(key))).toEqual(['log']);
    expect(output.drop_single_key).toBe('raw');
  });
});

describe('Alloy to Loki', () => {
  it('verifies the certificate', () => {
    expect(alloyValues('url')).toEqual([expect.stringMatching(/^https:/)]);
    expect(alloyValues('insecure_skip_verify')).toEqual([false]);
  });

  it('joins lines first, and has no stage that changes or drops one', () => {
    expect(alloyConfig.match(/stage\.\w+/g)).toEqual(['stage.cri', 'stage.regex', 'stage.label_drop']);
    expect(alloyValues('max_partial_line_size_truncate')).toEqual([false]);
  });

  it('buffers on disk and never gives up', () => {
    expect(alloyConfig).toMatch(/wal \{\s+enabled = true/);
    expect(alloyValues('max_backoff_retries')).toEqual([0]);
  });
});

describe('the OpenTelemetry Collector', () => {
  it('joins parts without changing a byte, and parses no JSON', () => {
    expect(fileLog).toMatchObject({
      encoding: 'utf-8-raw',
      preserve_trailing_whitespaces: true,
      start_at: 'beginning',
      storage: 'file_storage',
      operators: [{ type: 'container', max_log_size: 0 }, { type: 'copy' }],
    });
    expect(bytes(fileLog.max_log_size)).toBeGreaterThan(LINE_BYTES);
  });

  describe.each(BACK_ENDS)('to %s', (backEnd) => {
    const config = otelFor(backEnd).alternateConfig;
    const pipeline = config.service.pipelines.logs;
    const exporter = config.exporters[pipeline.exporters[0]];

    it('uses exactly the components that it defines', () => {
      for (const kind of ['receivers', 'processors', 'exporters'])
        expect(pipeline[kind] ?? []).toEqual(Object.keys(config[kind] ?? {}));
      expect(config.service.extensions).toEqual(Object.keys(config.extensions));
    });

    it('verifies the certificate', () => {
      expect(exporter.endpoint).toMatch(/^https:/);
      expect(exporter.tls.insecure_skip_verify).toBe(false);
      expect(exporter.tls.insecure).toBeUndefined();
    });

    it('queues on disk, with room in a batch for the longest line, and keeps trying', () => {
      expect(exporter.sending_queue).toMatchObject({ storage: 'file_storage', block_on_overflow: true });
      expect(exporter.sending_queue.batch.max_size).toBeGreaterThan(2 * LINE_BYTES);
      if (backEnd === 'elasticsearch') {
        expect(exporter.retry.max_retries).toBeGreaterThan(100_000);
        expect(exporter.timeout).toBe('0s');
      } else expect(exporter.retry_on_failure).toEqual({ enabled: true, max_elapsed_time: 0 });
    });
  });
});

describe('the back ends', () => {
  it('Loki takes the longest line whole', () => {
    const limits = load('loki-limits.yaml').limits_config;
    expect(bytes(limits.max_line_size)).toBeGreaterThan(LINE_BYTES);
    expect(limits.max_line_size_truncate).toBe(false);
  });

  it('Loki passes many long lines in one message', () => {
    const { server } = load('loki-limits.yaml');
    expect(server.grpc_server_max_recv_msg_size).toBeGreaterThan(64 * LINE_BYTES);
    expect(server.grpc_server_max_send_msg_size).toBeGreaterThan(64 * LINE_BYTES);
  });

  it.each([
    ['kv', 'maxchars'],
    ['spath', 'extraction_cutoff'],
  ])('Splunk looks for fields as far as an event’s data: [%s] %s', (stanza, key) => {
    const limit = new RegExp(`^\\[${stanza}\\][^[]*^${key} = (\\d+)$`, 'm').exec(read('splunk-limits.conf'));
    expect(Number(limit?.[1])).toBeGreaterThanOrEqual(16 * 1024);
  });

  it('Splunk takes the longest line whole', () => {
    const hec = otelFor('splunk').alternateConfig.exporters.splunk_hec;
    expect(Math.min(hec.max_event_size, hec.max_content_length_logs)).toBeGreaterThan(2 * LINE_BYTES);
    expect(read('splunk-props.conf').split(`[${hec.sourcetype}]`)[1]).toMatch(/^TRUNCATE = 0$/m);
  });

  it('Datadog gets the original before anything is changed', () => {
    const [group] = otelFor('datadog').alternateConfig.processors['transform/datadog'].log_statements;
    expect(group.statements[0]).toBe('set(log.attributes["line"], log.body)');
  });

  it('Elasticsearch keeps the original, and indexes each field that the documented queries use', () => {
    const { index_patterns, template } = JSON.parse(read('elasticsearch-template.json'));
    expect(index_patterns).toEqual([
      otelFor('elasticsearch').alternateConfig.exporters.elasticsearch.logs_index,
    ]);
    const [parsing, ...rest] = JSON.parse(read('elasticsearch-pipeline.json')).processors;
    expect(parsing.json).toEqual({ field: 'body.text', target_field: 'audit', ignore_failure: true });
    for (const { remove } of rest) expect(remove.field).toMatch(/^audit\b/);

    const page = readFileSync(new URL('../../docs/log-collection.md', import.meta.url), 'utf8');
    const fields = page
      .split('### Elasticsearch')[1]
      ?.split('###')[0]
      ?.match(/audit\.[\w.]+/g) ?? ['none'];
    expect(Object.keys(template.mappings.properties)).toEqual(expect.arrayContaining(fields));
  });
});

it('the Role is valid, and only reads pods and their logs', () => {
  const role = load('log-reader.yaml');
  new Role(role).validate();
  expect(role).toEqual({
    apiVersion: Role.apiVersion,
    kind: Role.kind,
    metadata: { name: 'log-reader', namespace: 'toolhive-system' },
    rules: [{ apiGroups: [''], resources: ['pods', 'pods/log'], verbs: ['get', 'list'] }],
  });
});
