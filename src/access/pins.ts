import { existsSync, readFileSync } from 'node:fs';
import { z } from 'zod';
import { definitionDigest, type Named } from '../core/listing.js';
import { withSortedKeys } from '../util/canonical-json.js';
import { replaceFile } from '../util/files.js';
import { asObject } from '../util/json.js';
import { indentedJson, tryParseJson } from '../util/wire-json.js';

const FORMAT_VERSION = 1;

/**
 * A definition is checked but not copied, because a copy would lose a member named `__proto__` and so change the
 * digest.
 */
const definition = z.custom<Named>((tool) => typeof asObject(tool).name === 'string');

const pinFile = z.object({
  version: z.literal(FORMAT_VERSION),
  backends: z.record(z.string(), z.array(definition)),
  listedInBothEras: z.array(z.string()).default([]),
});

/**
 * The tool definitions that someone has reviewed. A tool has several if it differs by the client's era or
 * capabilities.
 */
export class Pins {
  private readonly digests: ReadonlyMap<string, ReadonlySet<string>>;

  constructor(
    readonly byBackend: ReadonlyMap<string, readonly Named[]>,
    /** The backends whose tools were listed for clients of both eras. The first release listed them in one. */
    readonly listedInBothEras: readonly string[] = [],
  ) {
    this.digests = new Map(
      [...byBackend].map(([backend, tools]) => [backend, new Set(tools.map(definitionDigest))]),
    );
  }

  /** Throws an error whose message is meant to follow the file's name. */
  static read(file: string): Pins {
    if (!existsSync(file)) throw new Error('does not exist. Write it with "vmcp pin"');
    const content = tryParseJson(readFileSync(file, 'utf8').replace(/^\ufeff/, ''));
    const { data } = pinFile.safeParse(content);
    if (data) return new Pins(new Map(Object.entries(data.backends)), data.listedInBothEras);
    const isNewer = z.object({ version: z.number().gt(FORMAT_VERSION) }).safeParse(content).success;
    throw new Error(
      isNewer
        ? 'is from a newer vmcp. Upgrade this one'
        : 'is not a pin file. Restore it, or remove it and run "vmcp pin"',
    );
  }

  has(backend: string, tool: Named): boolean {
    return this.digests.get(backend)?.has(definitionDigest(tool)) ?? false;
  }

  /**
   * Whether the backend's pins come from the first release, which listed tools in only one era. The gateway then
   * has to connect to the backend as that release did. Otherwise it might get definitions that nobody has pinned.
   */
  coverOneEra(backend: string): boolean {
    return this.byBackend.has(backend) && !this.listedInBothEras.includes(backend);
  }

  /** Writes the file with everything sorted, so that a diff shows only what has changed. */
  write(file: string): void {
    const sortKey = (tool: Named): string => `${tool.name} ${definitionDigest(tool)}`;
    const sorted = (tools: readonly Named[]): Named[] =>
      tools.toSorted((a, b) => (sortKey(a) < sortKey(b) ? -1 : 1));
    const backends = withSortedKeys(
      Object.fromEntries([...this.byBackend].map(([name, tools]) => [name, sorted(tools)])),
    );
    const listedInBothEras = this.listedInBothEras.length > 0 ? this.listedInBothEras.toSorted() : undefined;
    replaceFile(
      file,
      `${escapeInvisible(indentedJson({ version: FORMAT_VERSION, backends, listedInBothEras }))}\n`,
    );
  }
}

/** Escapes invisible characters, in which a description could hide instructions for a model from a reviewer. */
function escapeInvisible(json: string): string {
  const escaped = (unit: string): string => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return json.replace(/[\p{Default_Ignorable_Code_Point}\p{Cf}\p{Co}\x7f-\x9f\u2028\u2029]/gu, (char) =>
    char.split('').map(escaped).join(''),
  );
}
