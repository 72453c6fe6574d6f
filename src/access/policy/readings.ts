import { posix } from 'node:path';
import { foldCase, type JsonObject } from '../../util/json.js';

// What a backend may take a request to mean, besides what it says. The policies are asked about that too.

const SCHEME_AND_REST = /^([a-z][\w+.-]*:(?:\/\/)?)?(.*)$/is;
const PARENT_SEGMENT = /(^|[/\\:=])\.\.([/\\?#]|$)/;

export interface UriReadings {
  readonly others: readonly string[];
  /** The URI has a "..", so it may lead out of what a policy permits. */
  readonly climbs: boolean;
}

/** Backends undo escapes and resolve "..", in either order, as a URL parser does or as a file system does. */
export function uriReadings(uri: string): UriReadings {
  const once = percentDecoded(uri);
  const twice = percentDecoded(once);
  const readings = [...new Set([uri, once, twice])].flatMap((text) => {
    const url = asUrl(text);
    return [text, url, asPath(text), asPath(url)];
  });
  return {
    others: [...new Set(readings)].filter((reading) => reading !== uri),
    // A URL parser drops tabs, line breaks and trailing blanks, even between the dots.
    climbs: PARENT_SEGMENT.test(twice.replace(/[\p{Cc} ]/gu, '')),
  };
}

function asUrl(text: string): string {
  if (!URL.canParse(text)) return text;
  const { href, protocol, pathname } = new URL(text);
  return percentDecoded(protocol === 'file:' ? `file://${pathname}` : href);
}

function asPath(text: string): string {
  const [, scheme = '', rest] = SCHEME_AND_REST.exec(text) ?? [];
  return rest ? scheme + posix.normalize(rest.replaceAll('\\', '/')) : text;
}

function percentDecoded(text: string): string {
  return text.replace(/(%[\da-f]{2})+/gi, (escapes) =>
    Buffer.from(escapes.replaceAll('%', ''), 'hex').toString(),
  );
}

/** Servers written in Go match argument names in any case, so `Path` can stand in for the `path` that a policy tests. */
export class ArgumentSpellings {
  private readonly tested = new Map<string, Set<string>>();

  constructor(attributes: Iterable<string>) {
    for (const attribute of attributes) {
      if (!attribute.startsWith('arg_')) continue;
      const whole = attribute.slice('arg_'.length);
      for (const name of [whole, whole.replace(/_present$/, '')])
        this.tested.set(foldCase(name), (this.tested.get(foldCase(name)) ?? new Set<string>()).add(name));
    }
  }

  /** Adds each argument under the policies' spellings. The same object if that adds none; undefined if two claim one name. */
  respell(args: JsonObject): JsonObject | undefined {
    let all = args;
    for (const [name, value] of Object.entries(args)) {
      for (const spelling of this.tested.get(foldCase(name)) ?? []) {
        if (spelling === name) continue;
        if (Object.hasOwn(all, spelling)) return undefined;
        all = { ...all, [spelling]: value };
      }
    }
    return all;
  }
}
