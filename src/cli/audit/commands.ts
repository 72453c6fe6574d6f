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

/** A misspelt value would silently match nothing, which in an audit reads as "it did not happen". */
function listOf(known: readonly string[]): (text: string, earlier?: readonly string[]) => string[] {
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
    .option('--user <user>', 'by name or id; like the next five, it may be repeated', repeatable)
    .option('--component <name>', 'the backend, or the gateway for what it answered itself', repeatable)
    .option('--tool <name>', "calls of a tool, by its listed name or the backend's own", repeatable)
    .option('--type <type>', 'an event type, such as mcp_tool_call', listOf(EVENT_TYPES))
    .option('--outcome <outcome>', 'success, failure, or a reason such as denied', listOf(OUTCOMES))
    .option('--session <session>', "a session's digest or its start, or its id", repeatable)
    .option('--since <time>', 'from this time (UTC), or this long ago: 2026-12-01, 24h, 7d', time)
    .option('--until <time>', 'before this time', time)
    .option('--all-hops', "also a proxy's events of calls that a gateway in the input has logged")
    .hook('preAction', () => {
      const { since, until } = command.opts();
      if (since >= until) command.error('error: --since must be earlier than --until');
    });
}

const format = (): Option =>
  new Option('--format <format>', 'json is one object a line').choices(FORMATS).default('table');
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
    .action(async (files, options) => (await import('./list.js')).list(files, options));

  withFilters(audit.command('summary').description('count events and failures, with p50 and p95 durations'))
    .option(
      '--by <keys>',
      `what to group by, of ${SUMMARY_KEYS.join(',')} (default: component)`,
      listOf(SUMMARY_KEYS),
    )
    .addOption(format())
    .action(async (files, options) =>
      (await import('./summary.js')).summary(files, { by: ['component'], ...options }),
    );

  audit
    .command('show')
    .description('print an event with its parents and children')
    .argument('<audit-id>', 'or enough of its start')
    .argument('[files...]', FILES)
    .addOption(format())
    .addOption(decrypt())
    .action(async (id, files, options) => (await import('./show.js')).show(id, files, options));

  audit
    .command('verify')
    .description('check that no event was edited, inserted or removed')
    .argument('[files...]', FILES)
    .addOption(key())
    .option('--complete', 'also fail on a start that is not in the input, or an end that is not sealed')
    .action(async (files, options) => (await import('./verify.js')).verify(files, options));

  withFilters(audit.command('report').description('write one self-contained HTML page'))
    .option('-o, --output <file>', 'the page to write', 'report.html')
    .addOption(key())
    .action(async (files, options) => (await import('./report.js')).report(files, options));

  audit
    .command('keygen')
    .description('write audit.key and audit.pub, for signing the log')
    .option('--out <folder>', 'where to write them', '.')
    .option('--encryption', 'write data.key and data.pub, for encrypting captured data')
    .action(async (options) => (await import('./keygen.js')).keygen(io, options));
}
