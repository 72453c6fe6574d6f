import { closest, distance } from 'fastest-levenshtein';
import { z } from 'zod';
import { DURATION_HINT, parseDuration } from '../util/duration.js';
import { isObject } from '../util/json.js';
import type { Problem } from './problems.js';

// The building blocks of the config schemas. The error of each says how to fix the value.

/** An object with fixed keys. The error for unknown keys has one line for each, which `toProblems` splits. */
export function section<Shape extends z.ZodRawShape>(shape: Shape): z.ZodObject<Shape, z.core.$strict> {
  return z.strictObject(shape, {
    error: (issue) =>
      issue.code === 'unrecognized_keys'
        ? issue.keys.map((key) => `unknown key. ${suggest(key, Object.keys(shape))}`).join('\n')
        : undefined,
  });
}

export function suggest(given: string, known: readonly string[]): string {
  const nearest = known.find((key) => key.toLowerCase() === given.toLowerCase()) ?? closest(given, known);
  const isClose = distance(given.toLowerCase(), nearest.toLowerCase()) <= Math.max(2, given.length / 3);
  return isClose
    ? `Did you mean "${nearest}"?`
    : `The nearest is "${nearest}"; known are ${known.join(', ')}`;
}

function notAmong(values: readonly string[], input: unknown): string {
  return input === undefined
    ? `is missing. Give it one of ${values.join(', ')}`
    : `unknown value. ${suggest(String(input), values)}`;
}

export function oneOf<const Values extends readonly [string, ...string[]]>(
  values: Values,
): z.ZodType<Values[number]> {
  return z.enum(values, { error: ({ input }) => notAmong(values, input) });
}

/** A choice of which vmcp supports only some values. The others are ToolHive's, and are refused by name. */
export function partlySupported<const Built extends readonly [string, ...string[]]>(
  built: Built,
  notBuilt: readonly string[],
): z.ZodType<Built[number]> {
  return z.enum(built, {
    error: ({ input }) =>
      notBuilt.includes(String(input))
        ? `"${String(input)}" is not supported by this version of vmcp. Use ${built.join(' or ')}`
        : notAmong(built, input),
  });
}

/** A ToolHive key for a feature that vmcp lacks. An empty value is accepted, because generated files have those. */
export function unsupported(feature: string): z.ZodOptional<z.ZodType<undefined>> {
  const isEmpty = (value: unknown): boolean =>
    !value || (typeof value === 'object' && Object.keys(value).length === 0);
  return z
    .unknown()
    .refine(isEmpty, `${feature} is not supported by this version of vmcp. Remove the key`)
    .transform(() => undefined)
    .optional();
}

/** A string. Numbers and booleans are accepted too, because people write `8080` and `true` without quotes. */
export const text = z
  .union([z.string(), z.number(), z.boolean()], { error: ({ input }) => expected('string', input) })
  .transform(String);

export const name = text.refine((value) => value.trim() !== '', 'must not be empty');

/** Go's encoders write an unset string as `""`. */
export const optionalText = text.transform((value) => value || undefined).optional();

/** A tool's annotations. */
export const annotations = section({
  title: text.optional(),
  readOnlyHint: z.boolean().optional(),
  destructiveHint: z.boolean().optional(),
  idempotentHint: z.boolean().optional(),
  openWorldHint: z.boolean().optional(),
});

const URL_HINT = 'must be a full URL that starts with http:// or https://';

export function isHttpUrl(value: string): boolean {
  return /^https?:\/\//i.test(value) && URL.canParse(value);
}

export const httpUrl = text.transform((value) => value.trim()).refine(isHttpUrl, URL_HINT);

export const optionalUrl = optionalText.refine((value) => !value || isHttpUrl(value), URL_HINT);

export const count = z.int().min(1, 'must be 1 or more');

export function countOr(fallback: number): z.ZodDefault<z.ZodType<number>> {
  return z
    .int()
    .min(0, 'must not be negative')
    .transform((value) => value || fallback)
    .default(fallback);
}

export const duration = z.unknown().transform((value, context) => {
  const milliseconds = parseDuration(String(value));
  if (milliseconds === undefined) context.addIssue(`must be ${DURATION_HINT}`);
  return milliseconds ?? z.NEVER;
});

/** As in ToolHive, zero means the default. */
export function durationOr(fallback: number): z.ZodDefault<z.ZodType<number>> {
  return duration.transform((value) => value || fallback).default(fallback);
}

const SIZE = /^(\d+)\s*(?:([KMG])(i?)B?|B)?$/i;

export const size = z.unknown().transform((value, context) => {
  const [, amount, unit, binary] = SIZE.exec(String(value)) ?? [];
  const bytes = Number(amount) * (binary ? 1024 : 1000) ** (unit ? 'KMG'.indexOf(unit.toUpperCase()) + 1 : 0);
  if (!(bytes > 0)) context.addIssue('must be a number of bytes above 0, or a size such as 512KiB or 8MiB');
  return bytes;
});

const KINDS: Readonly<Record<string, string>> = {
  string: 'text',
  number: 'a number',
  int: 'a whole number',
  boolean: 'true or false',
  array: 'a list',
  object: 'a map of keys and values',
  record: 'a map of keys and values',
};

function expected(kind: string, input: unknown): string {
  const wanted = KINDS[kind] ?? kind;
  if (input === undefined) return `is missing. Give it ${wanted}`;
  const got = Array.isArray(input) ? 'a list' : isObject(input) ? 'a map' : (KINDS[typeof input] ?? 'empty');
  return `must be ${wanted}, but is ${typeof input === 'boolean' ? input : got}`;
}

export function check<T>(schema: z.ZodType<T>, value: unknown): { data?: T; problems: Problem[] } {
  const { data, error } = schema.safeParse(value, {
    error: (issue) => (issue.code === 'invalid_type' ? expected(issue.expected, issue.input) : undefined),
  });
  return { data, problems: error?.issues.flatMap(toProblems) ?? [] };
}

function toProblems(issue: z.core.$ZodIssue): Problem[] {
  if (issue.code === 'invalid_key') return [{ path: issue.path, message: issue.issues[0]?.message ?? '' }];
  if (issue.code !== 'unrecognized_keys') return [issue];
  const messages = issue.message.split('\n');
  return issue.keys.map((key, index) => ({ path: [...issue.path, key], message: messages[index] ?? '' }));
}
