import { parseLine } from '../../audit/chain/format.js';
import { EventTree } from '../../trail/event-tree.js';
import { rereadable, resolveInputs } from '../../trail/input/inputs.js';
import type { Format } from '../../trail/output/printer.js';
import { printable } from '../../util/strings.js';
import { indentedJson } from '../../util/wire-json.js';
import type { Io } from '../io.js';
import { EventOutput } from './event-output.js';
import { decryptionKey, Reading } from './reading.js';

export interface ShowOptions {
  readonly format: Format;
  readonly decrypt?: string;
}

export async function show(
  io: Io,
  idPrefix: string,
  files: readonly string[],
  { format, decrypt }: ShowOptions,
): Promise<void> {
  if (decrypt && format === 'csv')
    throw new Error('CSV has no data. Choose another format, or leave --decrypt out');
  const output = new EventOutput(io, format, decryptionKey(decrypt));
  const reading = new Reading(io, await rereadable(resolveInputs(io.stdin, files)), { passes: 2 });
  const eventTree = new EventTree(idPrefix.toLowerCase());
  await reading.pass({ allHops: true, onEvent: (event) => eventTree.survey(event) });
  reading.reportSkipped();
  const [id, another] = eventTree.matches;
  if (id === undefined)
    throw new Error(`No event has the audit_id ${idPrefix}. Check it, and give the rotated files too`);
  if (another !== undefined) throw new Error(`Several audit ids start with ${idPrefix}. Give more of it`);
  await reading.pass({ allHops: true, onEvent: eventTree.collectorFor(id) });

  const { tree } = eventTree;
  for (const { event, depth } of tree) output.add(event, depth);
  await output.flush();
  const asked = tree.find(({ event }) => event.id === id);
  if (format === 'table' && asked) {
    const lines = indentedJson(parseLine(await output.toJson(asked.event))).split('\n');
    io.print(`\n${lines.map(printable).join('\n')}`);
  }
  await output.end();
}
