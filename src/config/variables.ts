import { isAbsolute } from 'node:path';
import { expandHome } from '../util/files.js';
import { isObject, type JsonObject, mapValues } from '../util/json.js';
import type { Path, Problem } from './problems.js';
import { cannotBeRead, readText } from './read-text.js';
import { namesSecret } from './secrets.js';

export type Environment = Readonly<Record<string, string | undefined>>;

const EXPANDED_KEYS: readonly string[] = ['command', 'args', 'env', 'envFile', 'cwd', 'url', 'headers'];
const PLACEHOLDER = /\$(\$\{)|\$\{([A-Za-z_]\w*)(?::-([^}]*))?\}|\$\{file:([^}]+)\}/g;

/** Applies `map` to every string in those keys of a backend entry that may have placeholders. */
export function mapExpandable(backend: JsonObject, map: (text: string, path: Path) => string): JsonObject {
  const walk = (value: unknown, path: Path): unknown => {
    if (typeof value === 'string') return map(value, path);
    if (Array.isArray(value)) return value.map((item, index) => walk(item, [...path, index]));
    return isObject(value) ? mapValues(value, (item, key) => walk(item, [...path, key])) : value;
  };
  return mapValues(backend, (value, key) => (EXPANDED_KEYS.includes(key) ? walk(value, [key]) : value));
}

export interface Expansion {
  readonly backends: unknown[];
  readonly problems: Problem[];
  readonly warnings: Problem[];
  /** The contents of the files, and the values of the variables whose names suggest a secret. */
  readonly secrets: string[];
}

/** Expands `${VAR}`, `${VAR:-default}` and `${file:PATH}` in the backends that are enabled; `$${VAR}` stands for itself. */
export function expandVariables(entries: readonly unknown[], environment: Environment): Expansion {
  const problems: Problem[] = [];
  const warnings: Problem[] = [];
  const secrets: string[] = [];
  // As in Windsurf, a file that cannot be read is not an error.
  const readFileText = (file: string, path: Path): string | undefined => {
    try {
      if (!isAbsolute(file)) throw new Error('its path must be absolute, or start with ~');
      const text = readText(file).trim();
      secrets.push(text);
      return text;
    } catch (error) {
      warnings.push({ path, message: `\${file:…} stays as text, since the file ${cannotBeRead(error)}` });
      return undefined;
    }
  };
  const expand = (text: string, path: Path): string =>
    text.replace(
      PLACEHOLDER,
      (placeholder, escaped: string, variable: string, fallback?: string, file?: string) => {
        if (escaped) return escaped;
        if (file) return readFileText(expandHome(file), path) ?? placeholder;
        const value = fallback === undefined ? environment[variable] : environment[variable] || fallback;
        if (value === undefined) {
          const message = `the environment variable ${variable} is not set. Set it, or write \${${variable}:-default}`;
          problems.push({ path, message });
        } else if (namesSecret(variable) || variable.startsWith('VMCP_INPUT_')) {
          secrets.push(value);
        }
        return value ?? placeholder;
      },
    );
  const backends = entries.map((entry, index) =>
    isObject(entry) && entry.disabled !== true
      ? mapExpandable(entry, (text, path) => expand(text, ['backends', index, ...path]))
      : entry,
  );
  return { backends, problems, warnings, secrets };
}
