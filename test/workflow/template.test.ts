import fc from 'fast-check';
import { expect, test } from 'vitest';
import { asObject } from '../../src/util/json.js';
import { parseJson } from '../../src/util/wire-json.js';
import { Template, TemplateError } from '../../src/workflow/template/template.js';
import { awkwardText, forAll } from '../support/properties.js';

const ID = '18446744073709551615';
const data = asObject(
  parseJson(`{"n":1000000,"s":"secret","nil":null,"list":[1,"b"],"map":{"b":2,"a":"<"},"id":${ID},"ids":[${ID}],
    "steps":{"my-step":{"output":{"text":"{\\"id\\":${ID}}"}}}}`),
);

function outcome(source: string, input = data): string | TemplateError {
  try {
    return new Template(source).render(input);
  } catch (error) {
    if (error instanceof TemplateError) return error;
    throw error;
  }
}

test.each([
  ['a {{- /* c */ -}} b {{- 1 -}} \n c {{-1}}', 'ab1c -1'],
  ['{{.n}} {{1e21}} {{1e-7}} {{0x1F}} {{017}} {{1_0}}', '1000000 1000000000000000000000 0.0000001 31 15 10'],
  ['{{.list}} {{.map}} {{.nil}} {{json .map}}', '[1,"b"] {"a":"<","b":2} null {"a":"\\u003c","b":2}'],
  ['{{"\\u00e9\\xc3\\xa9\\t}}"}}{{`\\n`}}{{\'a\'}}', 'éé\t}}\\n97'],
  ['{{.id}} {{.ids}} {{json .id}} {{range .ids}}{{printf "%d" .}}{{end}}', `${ID} [${ID}] ${ID} ${ID}`],
  ['{{(fromJson (index .steps "my-step").output.text).id}}', ID],
  [`{{eq .id ${ID}}} {{gt .id 18446744073709551614}} {{lt 1.5 .id}}`, 'true true true'],
  ['{{eq .n 1 1e6}} {{ge (len .list) 2.0}} {{le "a" "b"}} {{eq .nil nil}}', 'true true true true'],
  ['{{or .x.y .nil.y "d"}} {{and 1 0 (len 1)}} {{not .x}} {{eq .x .x}} {{ne .x 1}}', 'd 0 true false true'],
  ['{{if .x}}a{{else if .list}}b{{else}}c{{end}}{{with .x}}d{{else with .n}}{{.}}{{end}}', 'b1000000'],
  ['{{range $k, $v := .map}}{{$k}}{{$v}}{{end}}{{range .x}}a{{else}}none{{end}}', 'a<b2none'],
  ['{{range 9}}{{if eq . 1}}{{continue}}{{else if eq . 3}}{{break}}{{end}}{{.}}{{end}}', '02'],
  ['{{$a := 1}}{{if 1}}{{$a = 2}}{{$a := 3}}{{end}}{{$a}}', '2'],
  ['{{template "t" 1}}{{define "t"}}{{$}}{{end}}{{block "b" .list}}{{index . 1}}{{end}}', '1b'],
  ['{{slice .list 1}} {{slice .s 1 3 | quote}} {{len "é"}} {{len .map}}', '["b"] "ec" 2 2'],
  ['{{print 1 2 "a" 3}}{{println "a" 1}}', '1 2a3a 1\n'],
  ['{{html "<\'"}} {{js "<\'"}} {{urlquery "a é&"}}', "&lt;&#39; \\u003C\\' a+%C3%A9%26"],
  [
    '{{printf "%05d|%-4s|%.2f|%#x|%q|%v%%" -12 "a" 0.125 255 "\\n" .list}}',
    '-0012|a   |0.12|0xff|"\\n"|[1,"b"]%',
  ],
  ['{{printf "%.1e %+d %.2s %t %c %.1f" .n 1 .s true 65 2}}', '1.0e+06 +1 se true A 2.0'],
])('%s renders', (source, text) => {
  expect(outcome(source)).toBe(text);
});

test.each([
  ['{{if .a == 1}}{{end}}', 'write (eq a b)'],
  ['{{.steps.my-step}}', 'index .steps "my-step"'],
  ['{{upper .s}}', 'unknown function upper'],
  ['{{1 | len 2}}', 'len takes 1 argument, not 2'],
  ['{{if 1}}{{$a := 1}}{{end}}{{$a}}', 'undefined variable $a'],
  ['{{template "t"}}', 'undefined template "t"'],
  ['{{break}}', 'outside {{range}}'],
  ['{{if 1}}', 'has no {{end}}'],
  ['a'.repeat(100_001), 'the limit is 100000 characters'],
  [`{{${'('.repeat(9999)}}}`, 'the limit is 100 levels'],
  [`{{if 1}}${'{{else if 1}}'.repeat(5000)}`, 'the limit is 100 levels'],
])('bad source %# is refused', (source, message) => {
  expect(() => new Template(source)).toThrow(message);
});

test.each([
  ['{{with .steps}}{{.a.output.id}}{{end}}', '.steps.a.output.id has no value'],
  ['{{gt .x 1}}', '.x has no value'],
  ['{{index .map .s}}', 'index .map .s has no value'],
  ['{{.map.__proto__}}', 'has no value'],
  ['{{.constructor}}', 'has no value'],
  ['{{.list.length}}', 'a list cannot be indexed by a string'],
  ['{{eq .s 1}}', 'eq cannot compare a string with an integer'],
  ['{{quote .id}}', 'quote needs a string'],
  ['{{fromJson .s}}', 'valid JSON'],
  ['{{printf "%d" .s}}', 'cannot format a string with %d'],
  ['{{define "t"}}{{template "t"}}{{end}}{{template "t"}}', 'the limit is 500 levels'],
  [`{{1${'|not'.repeat(9999)}}}`, 'the limit is 500 levels'],
  ['{{range 1000000000}}{{end}}', 'the limit is 2000000 steps'],
  ['{{$a := printf "%999999d" 1}}{{range 999}}{{len $a}}{{end}}', 'the limit is 2000000 steps'],
  ['{{$a := "a"}}{{range 99}}{{$a = print $a $a}}{{end}}', 'the limit is 10 MiB'],
  ['{{printf "%999999999d" 1}}', 'the limit is 10 MiB'],
  ['{{range 11}}{{printf "%1000000d" 1}}{{end}}', 'the limit is 10 MiB'],
])('rendering %# fails without quoting data', (source, message) => {
  const template = new Template(source);
  expect(() => template.render(data)).toThrow(
    expect.toSatisfy((error) => error.message.includes(message) && !error.message.includes('secret')),
  );
});

test('an error has a line and a column', () => {
  expect(outcome('a\n {{len .x}}')).toMatchObject({ line: 2, column: 8, message: '.x has no value' });
});

test.each([
  ['{{.a.b}}{{$.a.b}}{{.c | len}}', ['a/b', 'c']],
  [
    '{{index .steps "a-b" "output"}}{{(index .steps "c-d").output}}',
    ['steps/a-b/output', 'steps/c-d/output'],
  ],
  ['{{with .a}}{{.b}}{{else}}{{.c}}{{end}}{{$v := .d}}{{$v.e}}', ['a', 'a/b', 'c', 'd', 'd/e']],
  ['{{range .a}}{{.b}}{{$.c}}{{end}}{{(index .d "e" .f).g}}', ['a', 'c', 'f', 'd/e']],
])('%s has references', (source, paths) => {
  expect(new Template(source).references.map((path) => path.join('/'))).toEqual(paths);
});

const words = (text: string) => fc.constantFrom(...text.split(' '));
const operand = words('. $ .n .s .nil .list .map .id .x.y 0 -1 2.5 "%d" "%5.1f" "%x%c" "[1]" nil true');
const name = words('and or not eq lt len index slice print printf json fromJson quote html js urlquery');
const syntax = words(
  '{{ }} {{- -}} if else end range with define template block break ( ) | := = , $a " ` /* */ \n',
);
const soup = fc
  .array(fc.oneof(operand, name, syntax), { maxLength: 6 })
  .map((parts) => `{{${parts.join(' ')}}}`);
const call = fc
  .tuple(name, fc.array(operand, { maxLength: 3 }))
  .map(([f, args]) => `{{${f} ${args.join(' ')}}}`);
const block = fc
  .tuple(words('if with range'), words('.list .map .s .x 2'), call)
  .map(([k, v, body]) => `{{${k} ${v}}}${body}{{end}}`);

test.each([
  [
    'text',
    fc.oneof(
      awkwardText,
      awkwardText.map((text) => `{{${text}`),
    ),
  ],
  ['tokens', fc.array(soup, { maxLength: 3 }).map((actions) => actions.join(''))],
  ['calls', fc.oneof(call, block)],
])('random %s end in text or an error inside the source', (_, sources) => {
  forAll(sources, (source) => {
    const result = outcome(source);
    if (typeof result === 'string') expect(result).not.toContain(String(data.id).slice(0, -ID.length));
    else expect(`${source.split('\n')[result.line - 1] ?? ''}\n`[result.column - 1]).toBeDefined();
  });
});

test('a quoted string reads back as itself', () => {
  forAll(awkwardText, (text) => {
    expect(outcome(`{{${outcome('{{quote .text}}', { text })}}}`)).toBe(text);
  });
});
