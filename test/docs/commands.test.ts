import { expect, test } from 'vitest';
import { Io } from '../../src/cli/io.js';
import { createProgram } from '../../src/cli/program.js';
import { blocksOf, PAGES, proseOf } from './pages.js';

const WORD = /(?:'[^']*'|"[^"]*"|\S)+/g;
const ENDS_COMMAND = /^(#|\|\|?$|&&?$|;$|\d?[<>])/;

const commandsOf = (command) => [command, ...command.commands.flatMap(commandsOf)];

/** The arguments of each use of vmcp in a shell script. */
function usesIn(script) {
  return script
    .replaceAll('\\\n', ' ')
    .split('\n')
    .flatMap((line) => [
      ...line.matchAll(
        /(?:^\s*(?:\$ )?|[|&;] )(?:\w+=\S+ )*(?:(?:npx )?vmcp|node \S*cli\/main\.js)(?= (.*))/g,
      ),
    ])
    .map(([, rest]) => {
      const words = rest.match(WORD);
      const end = words.findIndex((word) => ENDS_COMMAND.test(word));
      return words.slice(0, end < 0 ? undefined : end).map((word) => word.replace(/^(['"])(.*)\1$/, '$2'));
    });
}

/** Parses as the real program does, flags' values included, and runs nothing. */
function problemOf(args) {
  const program = createProgram(new Io(process));
  for (const command of commandsOf(program)) {
    command.exitOverride().configureOutput({ writeOut() {}, writeErr() {} });
    if (command.commands.length === 0) command.action(() => {});
  }
  try {
    program.parse(args, { from: 'user' });
    return [];
  } catch (error) {
    return error.exitCode === 0 ? [] : [`vmcp ${args.join(' ')}: ${error.message}`];
  }
}

function helpOf(command) {
  let help = '';
  command.configureOutput({
    writeOut(text) {
      help += text;
    },
  });
  command.outputHelp();
  return help;
}

test('a wrong command, flag or value is noticed', () => {
  const script =
    'vmcp srve\ncat a | vmcp audit list --sinse 1h\n$ vmcp audit summary --by nobody # why\nvmcp list > a';
  expect(usesIn(script).flatMap(problemOf)).toHaveLength(3);
});

test("the manual's command lines have real commands, flags and values", () => {
  const uses = PAGES.flatMap(blocksOf)
    .filter(({ language }) => ['sh', 'console'].includes(language))
    .flatMap(({ code }) => usesIn(code));
  expect(uses.length).toBeGreaterThan(30);
  expect(uses.flatMap(problemOf)).toEqual([]);
});

test('the help of every command has examples of it, which parse', () => {
  for (const command of commandsOf(createProgram(new Io(process)))) {
    const uses = usesIn(helpOf(command).split('\nExamples:\n')[1] ?? '');
    expect(uses, command.name()).not.toEqual([]);
    if (command.parent) for (const args of uses) expect(args).toContain(command.name());
    expect(uses.flatMap(problemOf)).toEqual([]);
  }
});

test('every flag is in the manual', () => {
  const manual = PAGES.flatMap((page) => [proseOf(page), ...blocksOf(page).map(({ code }) => code)]).join();
  const flags = commandsOf(createProgram(new Io(process))).flatMap(({ options }) => options);
  expect(
    flags
      .filter(({ long, short }) => !manual.includes(long) && !manual.includes(`\`${short}`))
      .map(({ long }) => long),
  ).toEqual([]);
});
