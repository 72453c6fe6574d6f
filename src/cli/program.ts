import { Command, CommanderError, InvalidArgumentError, Option } from 'commander';
import type { ConfigSelection } from '../app/setup.js';
import { DURATION_HINT, parseDuration } from '../util/duration.js';
import { errorMessage } from '../util/errors.js';
import { expandHome } from '../util/files.js';
import { packageVersion } from '../util/package-version.js';
import { printable } from '../util/strings.js';
import { addAuditCommands } from './audit/commands.js';
import { addExamples } from './examples.js';
import type { Io } from './io.js';
import { repeatable } from './repeatable.js';

// Each command is imported when it runs, so that none pays for the dependencies of another.

const DEFAULT_PORT = 4483;
const DEFAULT_SESSION_TTL = 30 * 60_000;
const DEFAULT_URL = `http://127.0.0.1:${DEFAULT_PORT}/mcp`;

function port(text: string): number {
  if (!/^\d+$/.test(text) || Number(text) > 65535)
    throw new InvalidArgumentError('Give a number from 0 to 65535.');
  return Number(text);
}

function duration(text: string): number {
  const milliseconds = parseDuration(text);
  if (!milliseconds) throw new InvalidArgumentError(`Give ${DURATION_HINT}.`);
  return milliseconds;
}

/** As in ToolHive, zero means the default. */
function sessionTtl(text: string): number {
  const milliseconds = parseDuration(text);
  if (milliseconds === undefined) throw new InvalidArgumentError(`Give ${DURATION_HINT}.`);
  return milliseconds || DEFAULT_SESSION_TTL;
}

/** Runs one command line, without the program's own name, and returns its exit code. */
export async function runCli(args: readonly string[], io: Io): Promise<number> {
  const program = createProgram(io);
  try {
    if (args.length === 0) program.outputHelp();
    else await program.parseAsync(args, { from: 'user' });
    return io.exitCode;
  } catch (error) {
    // Commander has already printed its own errors, and it also throws after printing help.
    if (error instanceof CommanderError) return error.exitCode;
    io.printError(errorMessage(error).split('\n').map(printable).join('\n'));
    return 1;
  }
}

export function createProgram(io: Io): Command {
  // As in ToolHive, these two may come before the command or after it.
  const program = new Command('vmcp')
    .description('A Virtual MCP gateway: many MCP servers behind one audited endpoint')
    .version(packageVersion())
    .option('-c, --config <file>', "a vmcp config, an MCP client's server list, or Kubernetes resources")
    .option('--name <name>', 'the VirtualMCPServer to use, if the file has several')
    .option('--debug', 'write debug log lines')
    .exitOverride()
    .configureOutput({ writeOut: (text) => io.stdout.write(text), writeErr: (text) => io.stderr.write(text) })
    .configureHelp({ showGlobalOptions: true })
    .showHelpAfterError('(run with --help for usage)');

  const configsGiven = new Set<string>();
  program
    .on('option:config', (file: string) => configsGiven.add(file))
    .hook('preAction', () => {
      if (configsGiven.size > 1)
        io.printError(printable(`warning: -c takes one file, so only ${program.opts().config} is used`));
    });

  addGatewayCommands(program, io);
  addAuditCommands(program, io);
  addKubernetesCommands(program, io);
  program
    .command('version')
    .description('print the version')
    .action(() => io.print(`vmcp version: ${packageVersion()}`));
  addExamples(program);
  return program;
}

function configFile(program: Command): ConfigSelection {
  const { config: file, name } = program.opts<{ config?: string; name?: string }>();
  if (file !== undefined) return { file: expandHome(file), name };
  return program.error('error: name a config file with -c FILE. "vmcp init -o vmcp.yaml" writes one');
}

function addGatewayCommands(program: Command, io: Io): void {
  program
    .command('serve')
    .description('run the gateway')
    .option('--host <host>', 'the address to listen on', '127.0.0.1')
    .option('--port <port>', 'the port to listen on; 0 picks a free one', port, DEFAULT_PORT)
    .option('--stdio', 'serve one client on stdin and stdout, instead of HTTP')
    .option('--enable-audit', 'write audit events to the log')
    .option('--audit-file <path>', 'append audit events to this file')
    .addOption(
      new Option('--session-ttl <duration>', 'how long an idle session is kept')
        .argParser(sessionTtl)
        .default(DEFAULT_SESSION_TTL, '30m'),
    )
    .addOption(
      new Option(
        '--log-format <format>',
        'the format of log lines (default: pretty on a terminal, otherwise json)',
      ).choices(['json', 'pretty']),
    )
    .action(async (options) => {
      const { serve } = await import('./serve.js');
      await serve({ ...options, config: configFile(program), debug: program.opts().debug });
    });

  program
    .command('validate')
    .description('check a config file without starting anything')
    .option('--print', 'print the effective config as JSON, with secrets masked')
    .action(async (options) => (await import('./validate.js')).validate(io, configFile(program), options));

  program
    .command('init')
    .description('print a starter config, or write it to a file')
    .option('--from <file>', "convert an MCP client's server list")
    .option('-o, --output <file>', 'write a new file instead of printing')
    .action(async (options) =>
      (await import('./init.js')).init(io, { output: program.opts().config, ...options }),
    );

  program
    .command('list')
    .description('list the tools of a running gateway')
    .option('--url <url>', "the gateway's MCP endpoint", DEFAULT_URL)
    .option('--json', 'print the full definitions')
    .action(async (options) => (await import('./list.js')).list(io, options));

  program
    .command('call')
    .description('call a tool of a running gateway')
    .argument('<tool>', 'the name that "vmcp list" shows')
    .argument('[json]', 'the arguments, as a JSON object', '{}')
    .option('--url <url>', "the gateway's MCP endpoint", DEFAULT_URL)
    .option('--json', 'print the full result')
    .action(async (tool, json, options) => (await import('./call.js')).call(io, tool, json, options));

  program
    .command('login')
    .description('log in to a backend whose outgoingAuth type is oauth')
    .argument('<backend>', "the backend's name")
    .option('--no-browser', 'print the login address without opening a browser')
    .option('--scope <scope>', 'a scope to add to those of the last login; may be repeated', repeatable)
    .action(async (backend, options) =>
      (await import('./login.js')).login(io, backend, configFile(program), options),
    );

  program
    .command('pin')
    .description("write the backends' current tool definitions to the pin file")
    .action(async () => (await import('./pin.js')).pin(io, configFile(program)));
}

const clusterDomain = (): Option =>
  new Option('--cluster-domain <domain>', "the cluster's DNS domain").default('cluster.local');
const image = (): Option =>
  new Option('--image <image>', 'the image of vmcp that pods run').env('VMCP_IMAGE');

function addKubernetesCommands(program: Command, io: Io): void {
  program
    .command('render')
    .description('print the Kubernetes objects that run the resources in these files')
    .argument('<files...>', 'files of VirtualMCPServers and the resources that they use; - is stdin')
    .addOption(image().default(`vmcp:${packageVersion()}`))
    .option('-n, --namespace <namespace>', 'the namespace for resources that name none', 'default')
    .addOption(clusterDomain())
    .action(async (files, options) =>
      (await import('./render.js')).render(io, files, { ...options, name: program.opts().name }),
    );

  program
    .command('operator')
    .description('run the Kubernetes operator for VirtualMCPServers and their members')
    .addOption(image())
    .addOption(
      new Option('--namespaces <list>', 'the namespaces to watch, separated by commas (default: all)').env(
        'WATCH_NAMESPACE',
      ),
    )
    .addOption(clusterDomain())
    .option('--host <host>', 'the address for /healthz and /readyz', '127.0.0.1')
    .option('--port <port>', 'the port for /healthz and /readyz', port, 8081)
    .addOption(
      new Option('--lease-duration <duration>', 'how soon another operator takes over from a dead leader')
        .argParser(duration)
        .default(15_000, '15s'),
    )
    .addOption(
      new Option('--resync <duration>', 'how often to reconcile every resource, even without a change')
        .argParser(duration)
        .default(600_000, '10m'),
    )
    .action(async (options) =>
      (await import('./operator.js')).operator({ ...options, debug: program.opts().debug }),
    );
}
