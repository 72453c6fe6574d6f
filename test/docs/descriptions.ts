// The schemas take their descriptions from the manual's tables, so that a key is explained in one place.
import { PAGES, sectionsOf, tablesIn } from './pages.js';

/** The keys in a cell. In "`a.b`, `.c`" the second stands for `a.c`. */
function keysIn(cell) {
  const keys = [...cell.matchAll(/`([^`]+)`/g)].map(([, key]) => key);
  return keys.map((key) => (key.startsWith('.') ? keys[0].replace(/\.[^.]+$/, '') + key : key));
}

/** Lists, and placeholders such as `TOOL` or `<name>` for the keys of a map, are not part of a path. */
const pathOf = (key) => key.replace(/\[\]|\.[A-Z]+\b|\.<\w+>/g, '').replace(/^\./, '');

const plain = (markdown) => markdown.replace(/\[([^\]]+)\]\([^)]+\)/g, '$1').replaceAll('**', '');

/**
 * `sources` maps "page#anchor" to the paths that are the parents of the keys in that section's tables.
 * The first table to explain a key wins.
 */
function descriptionsIn(sources) {
  const entries = Object.entries(sources).flatMap(([source, parents]) => {
    const [name, anchor] = source.split('#');
    const sections = PAGES.filter((page) => page === `docs/${name}.md`).flatMap(sectionsOf);
    const tables = sections
      .filter((each) => !anchor || each.anchor === anchor)
      .flatMap(({ text }) => tablesIn(text));
    return tables.flatMap(([header, ...rows]) => {
      const keyAt = header.findIndex((title) => /\b(key|field)\b/i.test(title));
      const textAt = keyAt === 0 ? header.length - 1 : 0;
      return rows
        .filter((cells) => cells[keyAt] && cells[textAt])
        .flatMap((cells) =>
          keysIn(cells[keyAt]).flatMap((key) =>
            parents.map((parent) => [pathOf(`${parent}.${key}`), plain(cells[textAt])]),
          ),
        );
    });
  });
  return new Map(entries.reverse());
}

/** Every key of a JSON Schema, with its dotted path. */
export function* keysOf(schema, path = '') {
  for (const [key, child] of Object.entries(schema.properties ?? {})) {
    const childPath = path ? `${path}.${key}` : key;
    yield [childPath, child];
    yield* keysOf(child, childPath);
  }
  for (const child of [schema.items, schema.additionalProperties]) if (child) yield* keysOf(child, path);
}

export function addDescriptions(schema, sources) {
  const descriptions = descriptionsIn(sources);
  for (const [path, key] of keysOf(schema)) key.description ??= descriptions.get(path);
}
