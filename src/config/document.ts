import {
  findNodeAtLocation,
  getNodeValue,
  type Node,
  type ParseError,
  parseTree,
  printParseErrorCode,
} from 'jsonc-parser';
import {
  type Document,
  isAlias,
  isCollection,
  isMap,
  isNode,
  isPair,
  isScalar,
  LineCounter,
  parseAllDocuments,
  visit,
} from 'yaml';
import { errorMessage } from '../util/errors.js';
import { ConfigError, describeProblem, type Path } from './problems.js';
import { cannotBeRead, readText } from './read-text.js';
import { yamlFaults } from './yaml-faults.js';

const STARTS_AS_JSON = /^\s*(\{|\/[/*])/;
/** The entries under these keys are read as strings, so that `1.10`, `007` and a 20-digit id keep their spelling. */
const TEXT_KEYS: readonly unknown[] = ['args', 'env', 'headers'];
/** The values of these keys are read as strings too, because they are often all digits. */
const CREDENTIAL_KEYS: readonly unknown[] = ['clientId', 'clientSecret', 'audience', 'headerValue'];
/** In a Kubernetes resource, a composite tool's data is below these keys. */
const RESOURCE_TOOL_KEYS: readonly unknown[] = ['steps', 'parameters', 'output'];

/** One parsed document of a file. */
export interface SourceDocument {
  readonly value: unknown;
  /** The line of this key, or of its nearest ancestor that the file has. */
  lineOf(path: Path): number;
}

/** Reads YAML, or JSON with comments and trailing commas. Empty documents are left out. */
export function readDocuments(file: string): SourceDocument[] {
  const text = readConfigText(file);
  if (!STARTS_AS_JSON.test(text)) return parseYaml(file, text);
  try {
    return [parseJsonc(file, text)];
  } catch (jsonError) {
    // YAML's flow style also starts with a brace.
    if (/\.ya?ml$/i.test(file)) return parseYaml(file, text);
    throw jsonError;
  }
}

function readConfigText(file: string): string {
  try {
    return readText(file).replace(/\r\n?/g, '\n');
  } catch (error) {
    throw new ConfigError([`${file}: ${cannotBeRead(error)}`]);
  }
}

function parseJsonc(file: string, text: string): SourceDocument {
  const lineAt = (offset: number): number => text.slice(0, offset).split('\n').length;
  const errors: ParseError[] = [];
  const root = parseTree(text, errors, { allowTrailingComma: true });
  const [first] = errors;
  if (first || !root) {
    const cause = first ? printParseErrorCode(first.error).replace(/(?<=.)([A-Z])/g, ' $1') : 'no value';
    const remedy = /Escape|Unicode/.test(cause)
      ? 'Write each backslash of a path twice'
      : 'Check the commas, quotes and brackets up to here';
    const message = `not valid JSON: ${cause.toLowerCase()}. ${remedy}`;
    throw new ConfigError([describeProblem(file, lineAt(first?.offset ?? 0), { path: [], message })]);
  }
  return {
    value: getNodeValue(withSpellingKept(root, text, [])),
    lineOf: (path) => lineAt(nearest(path, (part) => findNodeAtLocation(root, part)?.offset)),
  };
}

function withSpellingKept(node: Node, text: string, keys: readonly unknown[]): Node {
  if (node.type === 'number' && isTextEntry(keys))
    return { ...node, type: 'string', value: text.slice(node.offset, node.offset + node.length) };
  const children = node.children?.map((child, index) => {
    const key: unknown = node.type === 'property' ? node.children?.[0]?.value : index;
    return withSpellingKept(child, text, node.type === 'object' ? keys : [...keys, key]);
  });
  return { ...node, children };
}

/**
 * `keys` is the path from the root to a value. In a tool's schema or a step's data, `args` is just a property's
 * name.
 */
function isTextEntry(keys: readonly unknown[]): boolean {
  const isInTool =
    keys[0] === 'compositeTools' ||
    (keys.includes('spec') && keys.some((key) => RESOURCE_TOOL_KEYS.includes(key)));
  const isText = TEXT_KEYS.includes(keys.at(-2)) || CREDENTIAL_KEYS.includes(keys.at(-1));
  return isText && !keys.includes('inputSchema') && !isInTool;
}

function parseYaml(file: string, text: string): SourceDocument[] {
  const lineCounter = new LineCounter();
  const lineAt = (offset: number): number => lineCounter.linePos(offset).line;
  const at = (offset: number, message: string): string =>
    describeProblem(file, lineAt(offset), { path: [], message });
  // Pretty errors are off, because they quote the source, which may contain a secret.
  const documents = [...parseAllDocuments(text, { lineCounter, merge: true, prettyErrors: false })];
  const faults = yamlFaults(text, documents).map(({ offset, message }) =>
    at(offset, `not valid YAML: ${message}`),
  );
  if (faults.length > 0) throw new ConfigError([...new Set(faults)]);

  const filled = documents.filter(({ contents }) => !isScalar(contents) || contents.value !== null);
  return filled.map((document) => {
    const [start] = document.range;
    // A cluster would refuse a number where a string belongs, so a resource is read as it is.
    if (!document.has('apiVersion')) keepSpelling(document);
    try {
      const value: unknown = document.toJS();
      return {
        value,
        lineOf: (path) => lineAt(nearest(path, (part) => yamlOffset(document, part)) || start),
      };
    } catch (error) {
      throw new ConfigError([at(start, `not valid YAML: ${errorMessage(error)}`)]);
    }
  });
}

function keepSpelling(document: Document): void {
  const asText = (node: unknown): void => {
    if (isScalar(node) && ['number', 'boolean'].includes(typeof node.value)) node.value = node.source;
  };
  visit(document, (position, node, ancestors) => {
    if (!isScalar(node) && !isAlias(node)) return;
    const keys = ancestors
      .filter(isPair)
      .filter(({ key }) => !isScalar(key) || key.source !== '<<')
      .map(({ key }) => (isScalar(key) ? key.value : key));
    // A value with an anchor is read as a string if any alias uses it as one.
    const isEntry = isTextEntry(typeof position === 'number' ? [...keys, position] : keys);
    const target = isAlias(node) ? node.resolve(document) : node;
    if (isEntry) asText(target);
    if (isCollection(target) && isTextEntry([...keys, 0]))
      for (const item of target.items) asText(isPair(item) ? item.value : item);
  });
}

function yamlOffset(document: Document, path: (string | number)[]): number | undefined {
  const parent: unknown = document.getIn(path.slice(0, -1), true);
  const node: unknown = isMap(parent)
    ? parent.items.find(({ key }) => isScalar(key) && String(key.value) === path.at(-1))?.key
    : document.getIn(path, true);
  return isNode(node) ? node.range?.[0] : undefined;
}

function nearest(path: Path, offsetOf: (path: (string | number)[]) => number | undefined): number {
  const parts = path.map((part) => (typeof part === 'number' ? part : String(part)));
  for (let length = parts.length; length > 0; length--) {
    const offset = offsetOf(parts.slice(0, length));
    if (offset !== undefined) return offset;
  }
  return 0;
}
