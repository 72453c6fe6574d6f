import type { Sender } from '../core/call.js';
import { looksSecret, MASK, passthroughSecrets, type Secrets } from '../core/secrets.js';
import { isObject } from '../util/json.js';
import { wellFormed } from '../util/strings.js';
import { stringifyJson } from '../util/wire-json.js';
import { RedactedValues } from './redacted-values.js';
import { maskSecretPatterns } from './secret-patterns.js';

/** Deeper values are kept as a string, because `jq` and log stores refuse a line that is nested too deeply. */
const MAX_DEPTH = 32;

type Path = readonly string[];
type Side = 'request' | 'response';

/** Removes the secrets from what one event records. */
export class Redaction {
  private readonly repeats = new RedactedValues();
  private passed: Secrets | undefined;

  constructor(
    private readonly paths: readonly string[],
    private readonly sender: Sender,
    private readonly secrets: Secrets,
  ) {}

  /**
   * A string in a request is never masked just for repeating a secret, or a caller could use that to hide any
   * argument.
   */
  request(value: unknown): unknown {
    return this.maskStrings(this.prune(value, this.pathsFor('request'), 0), 'request');
  }

  response(value: unknown): unknown {
    return this.maskStrings(this.prune(value, this.pathsFor('response'), 0), 'response');
  }

  /** Collects the secrets of a request that is not recorded itself, because an error message may quote it. */
  noteSecretsIn(request: unknown): void {
    this.prune(request, this.pathsFor('request'), 0);
  }

  clientText(text: string): string {
    const { token } = this.sender.user;
    return maskSecretPatterns(this.secrets.mask(token ? text.replaceAll(token, MASK) : text));
  }

  /** A backend may repeat whatever it was sent, including the caller's passthrough headers. */
  backendText(text: string): string {
    this.passed ??= passthroughSecrets(this.sender.passthrough);
    return this.clientText(this.repeats.mask(this.passed?.mask(text) ?? text));
  }

  private pathsFor(side: Side): Path[] {
    return this.paths.flatMap((text) => {
      const path = text.replace(/\[(\*|\d+)\]/g, '.$1').split('.');
      if (path[0] !== 'request' && path[0] !== 'response') return [path];
      return path[0] === side ? [path.slice(1)] : [];
    });
  }

  /** `paths` has the rest of each configured path that has matched so far. */
  private prune(value: unknown, paths: readonly Path[], depth: number): unknown {
    if (paths.some((path) => path.length === 0)) return this.remove(value);
    if (typeof value !== 'object' || value === null) return value;
    // A path may name an array's items by index, by `*`, or not at all.
    const pruned = Array.isArray(value)
      ? value.map((item, index) =>
          this.prune(item, [...new Set([...paths, ...below(paths, String(index))])], depth + 1),
        )
      : Object.fromEntries(
          Object.entries(value).map(([key, item]) => [
            key,
            looksSecret(key) || key === 'requestState'
              ? this.remove(item)
              : this.prune(item, below(paths, key), depth + 1),
          ]),
        );
    return depth === MAX_DEPTH ? stringifyJson(pruned) : pruned;
  }

  private remove(value: unknown): string {
    this.repeats.add(value);
    return MASK;
  }

  /** Keys are masked too. That also replaces a lone surrogate in a key before the chain sorts the keys. */
  private maskStrings(value: unknown, side: Side): unknown {
    if (typeof value === 'string') return this.maskText(value, side);
    if (typeof value === 'number') return side === 'response' && this.repeats.has(value) ? MASK : value;
    if (Array.isArray(value)) return value.map((item) => this.maskStrings(item, side));
    if (!isObject(value)) return value;
    return Object.fromEntries(
      Object.entries(value).map(([key, item]) => [
        wellFormed(this.maskText(key, side)),
        this.maskStrings(item, side),
      ]),
    );
  }

  private maskText(text: string, side: Side): string {
    return side === 'request' ? this.clientText(text) : this.backendText(text);
  }
}

/** The rest of each path that matches `key`. `*` matches any one key, and `**` any number of keys. */
function below(paths: readonly Path[], key: string): readonly Path[] {
  if (paths.length === 0) return paths;
  const rests = paths.flatMap((path): readonly Path[] => {
    const [first = '', ...rest] = path;
    if (first === '**') return [path, ...(rest.length === 0 ? [rest] : below([rest], key))];
    return first === '*' || first.toLowerCase() === key.toLowerCase() ? [rest] : [];
  });
  return [...new Map(rests.map((path) => [path.join('.'), path])).values()];
}
