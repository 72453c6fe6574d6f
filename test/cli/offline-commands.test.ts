import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { loadConfig } from '../../src/config/load.js';
import { scripted, supportFile } from '../support/backends.js';
import { CLI, tempFolder, vmcp, writeConfig } from '../support/gateway.js';

test('version prints that of the package, and no command prints the help', async () => {
  const { version } = JSON.parse(readFileSync(supportFile('../../package.json'), 'utf8'));

  expect(await vmcp(['version'])).toEqual({ code: 0, stdout: `vmcp version: ${version}\n`, stderr: '' });
  expect(await vmcp([])).toMatchObject({ code: 0, stdout: expect.stringContaining('Usage: vmcp') });
});

test.each([
  [['serv'], 'Did you mean serve?'],
  [['validate'], 'name a config file with -c FILE'],
  [['serve', '--port', '70000'], 'Give a number from 0 to 65535'],
  [['serve', '--session-ttl', '1d'], 'Give a duration such as'],
])('%j ends with code 1 and a remedy', async (args, remedy) => {
  expect(await vmcp(args)).toEqual({ code: 1, stdout: '', stderr: expect.stringContaining(remedy) });
});

describe('validate', () => {
  test('sums up a valid file, warns on stderr, and starts nothing', async () => {
    const journal = join(tempFolder(), 'started');
    const file = writeConfig({
      backends: [scripted('local', { journal })],
      aggregation: { tools: [{ workload: 'locl' }] },
    });

    expect(await vmcp(['-c', file, 'validate'])).toEqual({
      code: 0,
      stdout: `${file} is valid (backends: local; naming: prefix; audit: off)\n`,
      stderr: expect.stringMatching(/^warning: .*no backend is named "locl"/),
    });
    expect(existsSync(journal)).toBe(false);
  });

  test.each(['validate', 'serve'])(
    '%s prints the problems and nothing else: no trace, no secret',
    async (command) => {
      const file = writeConfig(
        'backends:\n  - name: a\n    url: ftp://me:hunter2@a.example\n    headers: Bearer hunter2\n',
      );

      expect(await vmcp([command, '-c', file])).toEqual({
        code: 1,
        stdout: '',
        stderr: [
          `${file}:3: backends[0].url: must be a full URL that starts with http:// or https://\n`,
          `${file}:4: backends[0].headers: must be a map of keys and values, but is text\n`,
        ].join(''),
      });
    },
  );

  test('--print gives the effective config, which loads again, with every secret masked', async () => {
    const args = [
      '--token',
      'hunter-1',
      '--api-key=hunter-2',
      '--key',
      'hunter-3',
      'pg://me:hunter-4@db.example',
      'https://a.example/mcp?api_key=hunter-5&mode=fast',
      '${MY_TOKEN}',
      'visible',
    ];
    const file = writeConfig({
      backends: [
        { name: 'local', command: 'node', args, env: { ANY: 'hunter-6' } },
        {
          name: 'remote',
          url: 'https://a.example/${MY_TOKEN}/mcp?k=hunter-7',
          headers: { 'X-Any': 'hunter-8' },
        },
        { name: 'basic', url: 'https://me:hunter-9@a.example/mcp' },
      ],
      operational: { timeouts: { perWorkload: { local: '1m30s' } } },
    });
    const { code, stdout } = await vmcp(['validate', '-c', file, '--print'], {
      env: { MY_TOKEN: 'hunter-0' },
    });
    const printed = JSON.parse(stdout);

    expect(code).toBe(0);
    expect(stdout).not.toContain('hunter');
    expect(printed.backends[0].args.slice(-3)).toEqual([
      'https://a.example/mcp?api_key=[REDACTED]&mode=fast',
      '[REDACTED]',
      'visible',
    ]);
    expect(printed.operational.timeouts).toMatchObject({ default: '30s', perWorkload: { local: '90s' } });
    expect(loadConfig(writeConfig(stdout), {}).config.operational).toEqual(
      loadConfig(file, { MY_TOKEN: 'x' }).config.operational,
    );
  });
});

describe('init', () => {
  test('prints a valid starter with audit on, whose commented examples are valid too', async () => {
    const { code, stdout } = await vmcp(['init']);
    const uncommented = stdout.replace(/^( *)# (?= *(- )?\w+:( |$))/gm, '$1');

    expect(code).toBe(0);
    expect(loadConfig(writeConfig(stdout), {}).config).toMatchObject({
      backends: [{ name: 'files' }],
      audit: { enabled: true },
      operational: { timeouts: { default: 300_000 } },
    });
    expect(loadConfig(writeConfig(uncommented), { WIKI_TOKEN: 'x' })).toMatchObject({
      warnings: [],
      config: {
        backends: [{ name: 'files' }, { name: 'wiki' }],
        aggregation: { tools: [{ workload: 'files' }] },
      },
    });
  });

  test('--from -o writes a private file that means the same from another folder, and copies no variable', async () => {
    const list = writeConfig(
      {
        servers: {
          local: {
            command: './run.sh',
            args: ['007', 'a: b', '$${KEPT}'],
            envFile: '.env',
            env: { A: '${env:MY_TOKEN}' },
          },
          remote: { type: 'sse', url: 'https://a.example/sse', headers: { A: '${input:key}' } },
          paused: { command: 'x', disabled: true },
        },
        audit: { enabled: true, logFile: 'audit.log' },
      },
      'mcp.json',
    );
    writeConfig('B=1', '.env', dirname(list));
    const output = join(tempFolder(), 'vmcp.yaml');
    const env = { MY_TOKEN: 'hunter-1', VMCP_INPUT_KEY: 'hunter-2' };

    expect((await vmcp(['init', '--from', list, '-o', output], { env })).code).toBe(0);
    expect(loadConfig(output, env).config).toEqual(loadConfig(list, env).config);
    expect(readFileSync(output, 'utf8')).toContain('name: paused');
    expect(readFileSync(output, 'utf8')).not.toContain('hunter');
    expect(statSync(output).mode & 0o777).toBe(0o600);
  });

  test('refuses to overwrite, to write into a missing folder, or to convert what is no server list', async () => {
    const file = writeConfig('backends: []\n');

    for (const [args, message] of [
      [['-o', file], 'already exists'],
      [['-o', join(dirname(file), 'none/vmcp.yaml')], 'does not exist. Create it first'],
      [['--from', file], "is not a client's server list"],
    ])
      expect(await vmcp(['init', ...args])).toEqual({
        code: 1,
        stdout: '',
        stderr: expect.stringContaining(message),
      });
    expect(readFileSync(file, 'utf8')).toBe('backends: []\n');
  });
});

test.each(['docs/examples/demo.yaml', 'manifests/examples/minimal.yaml'])(
  '%s can come through a pipe',
  (path) => {
    const script = 'cat "$1" | "$2" "$3" validate -c /dev/stdin';
    const args = ['-c', script, 'sh', supportFile(`../../${path}`), process.execPath, CLI];

    expect(execFileSync('sh', args, { encoding: 'utf8' })).toContain('/dev/stdin is valid');
  },
);
