import { parseLine } from '../../audit/chain/format.js';
import { Family } from '../../trail/family.js';
import { inputsOf, rereadable } from '../../trail/input/inputs.js';
import type { Format } from '../../trail/output/printer.js';
import { printable } from '../../util/strings.js';
import { indentedJson } from '../../util/wire-json.js';
import { EventOutput } from './event-output.js';
import { decryptionKey, Reading } from './reading.js';

export interface ShowOptions {
  readonly format: Format;
  readonly decrypt?: string;
}

export async function show(
  idPrefix: string,
  files: readonly string[],
  { format, decrypt }: ShowOptions,
): Promise<void> {
  if (decrypt && format === 'csv')
    throw new Error('CSV has no data. Choose another format, or leave --decrypt out');
  const output = new EventOutput(format, decryptionKey(decrypt));
  const reading = new Reading(await rereadable(inputsOf(files)), { passes: 2 });
  const family = new Family(idPrefix.toLowerCase());
  await reading.pass({ allHops: true, onEvent: (event) => family.survey(event) });
  reading.tell();
  const [id, another] = family.matches;
  if (id === undefined)
    throw new Error(`No event has the audit_id ${idPrefix}. Check it, and give the rotated files too`);
  if (another !== undefined) throw new Error(`Several audit ids start with ${idPrefix}. Give more of it`);
  await reading.pass({ allHops: true, onEvent: family.collectorFor(id) });

  const { tree } = family;
  for (const { event, depth } of tree) output.add(event, depth);
  await output.flush();
  const asked = tree.find(({ event }) => event.id === id);
  if (format === 'table' && asked) {
    const lines = indentedJson(parseLine(await output.jsonOf(asked.event))).split('\n');
    console.log(`\n${lines.map(printable).join('\n')}`);
  }
  await output.end();
}
