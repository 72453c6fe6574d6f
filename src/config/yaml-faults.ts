import { type Document, isAlias, isMap, visit, type YAMLError } from 'yaml';

export interface YamlFault {
  readonly offset: number;
  readonly message: string;
}

const QUOTE_IT = 'Put quotes around the value';

/** Characters that pasting from a web page leaves behind. The parser would report them much later, and many times. */
const PASTE_MARKS: readonly (readonly [RegExp, string])[] = [
  [/^```/m, 'this line is a Markdown code fence. Remove it, and the one that closes it'],
  [/(^ *-?|:)\u00a0/m, 'this line has a no-break space. Replace it with an ordinary one'],
];

/**
 * Finds why the YAML cannot be read as its author meant it. No message quotes it, because it may contain a secret.
 */
export function yamlFaults(text: string, documents: readonly Document[]): YamlFault[] {
  const errors = documents.flatMap((document) => document.errors);
  if (errors.length === 0) return documents.flatMap(textTakenAsSyntax);
  for (const [mark, message] of PASTE_MARKS) {
    const offset = text.search(mark);
    if (offset >= 0) return [{ offset, message }];
  }
  const tab = errors.find(({ code }) => code === 'TAB_AS_INDENT');
  if (tab) return [{ offset: tab.pos[0], message: 'this line is indented with a tab. Indent with spaces' }];
  return errors.map((error) => ({
    offset: error.pos[0],
    message: `${error.message.replace(/(?<=\w): .*| \\.*/s, '')}. ${remedyFor(error)}`,
  }));
}

function remedyFor({ code, message }: YAMLError): string {
  if (code === 'DUPLICATE_KEY') return 'Keep one of the two';
  if (code === 'BAD_DQ_ESCAPE') return 'Put single quotes around text that holds a backslash';
  if (/flow/i.test(message)) return 'Inside [ ] or { }, put quotes around text that holds ${…}, @ or :';
  return 'Check the indentation, and put quotes around text that holds punctuation';
}

/** To YAML, a password such as `!abc` or `*abc` is a tag or an alias, and would be read as empty or not at all. */
function textTakenAsSyntax(document: Document): YamlFault[] {
  const faults = document.warnings
    .filter(({ code }) => code === 'TAG_RESOLVE_FAILED')
    .map(({ pos }) => ({ offset: pos[0], message: `a leading ! starts a tag. ${QUOTE_IT}` }));
  visit(document, (position, node) => {
    if (position === 'key' && isMap(node))
      faults.push({
        offset: node.range?.[0] ?? 0,
        message: `a leading {{ starts a map, not a template. ${QUOTE_IT}`,
      });
    if (!isAlias(node) || node.resolve(document)) return;
    const message = `a leading * refers to an anchor, and none above has this name. ${QUOTE_IT}`;
    faults.push({ offset: node.range?.[0] ?? 0, message });
  });
  return faults;
}
