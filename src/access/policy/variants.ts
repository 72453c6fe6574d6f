import { posix } from 'node:path';
import { foldCase, type JsonObject } from '../../util/json.js';

// A backend may interpret a request differently from how it is written. The policies are asked about those variants
// too.

const SCHEME_AND_REST = /^([a-z][\w+.-]*:(?:\/\/)?)?(.*)$/is;
const PARENT_SEGMENT = /(^|[/\\:=])\.\.([/\\?#]|$)/;

/** The other URIs that a backend might take a URI to mean. */
export interface UriVariants {
  readonly others: readonly string[];
  /** The URI has a "..", so it may lead out of what a policy permits. */
  readonly hasParentSegment: boolean;
}

/** Backends decode escapes and resolve "..", in either order, and either as a URL parser or as a file system does. */
export function uriVariants(uri: string): UriVariants {
  const once = percentDecoded(uri);
  const twice = percentDecoded(once);
  const variants = [...new Set([uri, once, twice])].flatMap((text) => {
    const url = asUrl(text);
    return [text, url, asPath(text), asPath(url)];
  });
  return {
    others: [...new Set(variants)].filter((variant) => variant !== uri),
    // A URL parser drops tabs, line breaks and trailing blanks, even between the two dots.
    hasParentSegment: PARENT_SEGMENT.test(twice.replace(/[\p{Cc} ]/gu, '')),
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

  /**
   * Adds each argument under the spellings that the policies use. It returns the same object if that adds nothing,
   * and undefined if two arguments would get the same name.
   */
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
