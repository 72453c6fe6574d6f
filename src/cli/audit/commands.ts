import { type Command, InvalidArgumentError, Option } from 'commander';
import { FAILURE_REASONS } from '../../core/failure.js';
import { EVENT_TYPES } from '../../core/recorder.js';
import { parseTime } from '../../trail/filter.js';
import { FORMATS } from '../../trail/output/printer.js';
import { SUMMARY_KEYS } from '../../trail/summary.js';
import type { Io } from '../io.js';
import { repeatable } from '../repeatable.js';

const FILES = 'log files, plain or gzipped; stdin if there are none';
const OUTCOMES = [
  'success',
  'failure',
  'unfinished',
  'tool_error',
  ...FAILURE_REASONS,
  'error',
  'application_error',
];

/**
 * Parses a list of known values. A misspelt one would silently match nothing, which in an audit reads as "it did
 * not happen".
 */
function listParser(known: readonly string[]): (text: string, earlier?: readonly string[]) => string[] {
  return (text, earlier = []) => {
    const values = text.split(',').map((value) => value.trim().toLowerCase());
    if (values.every((value) => known.includes(value))) return [...new Set([...earlier, ...values])];
    throw new InvalidArgumentError(`Choose from ${known.join(', ')}.`);
  };
}

function time(text: string): number {
  const parsed = parseTime(text, Date.now());
  if (parsed !== undefined) return parsed;
  throw new InvalidArgumentError(
    'Give a time such as 2026-12-01 or 2026-12-01T09:30:00Z, or an age such as 15m, 24h or 7d.',
  );
}

function withFilters(command: Command): Command {
  return command
    .argument('[files...]', FILES)
    .option(
      '--user <user>',
      'a user, by name or id; this and the next five filters may be repeated',
      repeatable,
    )
    .option(
      '--component <name>',
      'a backend, or the gateway for the requests that it answered itself',
      repeatable,
    )
    .option('--tool <name>', "calls of a tool, by its listed name or the backend's own", repeatable)
    .option('--type <type>', 'an event type, such as mcp_tool_call', listParser(EVENT_TYPES))
    .option('--outcome <outcome>', 'success, failure, or a reason such as denied', listParser(OUTCOMES))
    .option('--session <session>', 'a session, by its digest, the start of its digest, or its id', repeatable)
    .option('--since <time>', 'from this time (UTC), or this long ago: 2026-12-01, 24h, 7d', time)
    .option('--until <time>', 'before this time', time)
    .option('--all-hops', "include a proxy's events of calls that a gateway in the input has also logged")
    .hook('preAction', () => {
      const { since, until } = command.opts();
      if (since >= until) command.error('error: --since must be earlier than --until');
    });
}

const format = (): Option =>
  new Option('--format <format>', 'the output format; json prints one object on each line')
    .choices(FORMATS)
    .default('table');
const decrypt = (): Option => new Option('--decrypt <file>', 'the private key for encrypted data');
const key = (): Option =>
  new Option('--key <file>', 'the audit.pub to check signatures with; may be repeated').argParser(repeatable);

export function addAuditCommands(program: Command, io: Io): void {
  const audit = program
    .command('audit')
    .description('query, verify and report on audit logs')
    .configureHelp({});

  withFilters(audit.command('list').description('print the events that pass the filters'))
    .option('-f, --follow', 'keep reading as the files grow and rotate')
    .addOption(format())
    .addOption(decrypt())
    .action(async (files, options) => (await import('./list.js')).list(io, files, options));

  withFilters(audit.command('summary').description('count events and failures, with p50 and p95 durations'))
    .option(
      '--by <keys>',
      `the keys to group by, from ${SUMMARY_KEYS.join(',')} (default: component)`,
      listParser(SUMMARY_KEYS),
    )
    .addOption(format())
    .action(async (files, options) =>
      (await import('./summary.js')).summary(io, files, { by: ['component'], ...options }),
    );

  audit
    .command('show')
    .description('print an event with its parents and children')
    .argument('<audit-id>', 'the id of the event, or enough of its start to be unique')
    .argument('[files...]', FILES)
    .addOption(format())
    .addOption(decrypt())
    .action(async (id, files, options) => (await import('./show.js')).show(io, id, files, options));

  audit
    .command('verify')
    .description('check that no event was edited, inserted or removed')
    .argument('[files...]', FILES)
    .addOption(key())
    .option('--complete', 'also fail if the start of a chain is missing, or its end is not signed')
    .action(async (files, options) => (await import('./verify.js')).verify(io, files, options));

  withFilters(audit.command('report').description('write a report as one self-contained HTML page'))
    .option('-o, --output <file>', 'the page to write', 'report.html')
    .addOption(key())
    .action(async (files, options) => (await import('./report.js')).report(io, files, options));

  audit
    .command('keygen')
    .description('write audit.key and audit.pub, for signing the log')
    .option('--out <folder>', 'the folder to write the keys to', '.')
    .option('--encryption', 'write data.key and data.pub, for encrypting captured data')
    .action(async (options) => (await import('./keygen.js')).keygen(io, options));
}
