import { z } from 'zod';
import {
  annotations,
  countOr,
  duration,
  durationOr,
  name,
  oneOf,
  optionalText,
  section,
  text,
} from './fields.js';

// The schemas of composite tools. `workflow/compile.ts` checks the templates and the rules that involve several
// keys.

const MINUTE = 60_000;
const MAX_STEPS = 100;
const MAX_NAME_CHARS = 128;
const MAX_RETRIES = 10;
const OUTPUT_TYPES = ['string', 'integer', 'number', 'boolean', 'object', 'array'] as const;

const json = z.record(z.string(), z.unknown());

/** Go's encoders write an unset choice as `""`. */
const unlessEmpty = (value: unknown): unknown => value || undefined;

const onError = section({
  action: z.preprocess(unlessEmpty, oneOf(['abort', 'continue', 'retry']).default('abort')).default('abort'),
  retryCount: countOr(0).transform((retries) => Math.min(retries, MAX_RETRIES)),
  retryDelay: durationOr(1000),
}).refine(({ action, retryCount }) => action !== 'retry' || retryCount > 0, {
  path: ['retryCount'],
  message: 'is needed for "retry". Give it 1 or more',
});

const onRefusal = section({
  action: z
    .preprocess(unlessEmpty, oneOf(['abort', 'continue', 'skip_remaining']).default('abort'))
    .default('abort'),
});

const stepKeys = {
  type: z.preprocess(unlessEmpty, oneOf(['tool', 'elicitation', 'forEach']).optional()).optional(),
  dependsOn: z.array(text).default([]),
  condition: optionalText,
  timeout: durationOr(5 * MINUTE),
  onError: onError.prefault({}),
  defaultResults: json.optional(),
  tool: optionalText,
  arguments: json.optional(),
};

const step = section({
  id: name.refine((id) => id.length <= MAX_NAME_CHARS, `must be at most ${MAX_NAME_CHARS} characters`),
  ...stepKeys,
  message: optionalText,
  schema: json.optional(),
  onDecline: onRefusal.prefault({}),
  onCancel: onRefusal.prefault({}),
  collection: optionalText,
  itemVar: optionalText
    .transform((variable) => variable ?? 'item')
    .refine(
      (variable) => /^[A-Za-z_]\w*$/.test(variable) && variable !== 'index',
      'must be one word, and not "index"',
    ),
  maxParallel: countOr(10).refine((limit) => limit <= 50, 'must be 50 or less'),
  maxIterations: countOr(100).refine((limit) => limit <= 1000, 'must be 1000 or less'),
  step: section({ id: optionalText, ...stepKeys, tool: name, timeout: duration.optional() }).optional(),
});

export interface OutputProperty {
  readonly type: (typeof OUTPUT_TYPES)[number];
  readonly description?: string;
  readonly value?: string;
  readonly properties?: Readonly<Record<string, OutputProperty>>;
  readonly default?: unknown;
}

function outputProperty(depthLeft: number): z.ZodType<OutputProperty> {
  const nested = depthLeft > 1 ? outputProperty(depthLeft - 1) : z.never('is nested deeper than 10 levels');
  return section({
    type: oneOf(OUTPUT_TYPES),
    description: optionalText,
    value: optionalText,
    properties: z.record(z.string(), nested).optional(),
    default: z.unknown().optional(),
  });
}

export const compositeTool = section({
  name: text.refine((value) => /^[\w.-]+$/.test(value), 'must be letters, digits, "_", "-" or "."'),
  description: optionalText,
  parameters: json.optional(),
  timeout: durationOr(30 * MINUTE),
  steps: z.array(step).min(1, 'needs at least one step').max(MAX_STEPS, `must be at most ${MAX_STEPS}`),
  output: section({
    properties: z.record(z.string(), outputProperty(10)),
    required: z.array(text).default([]),
  }).optional(),
  annotations: annotations.optional(),
});

export type CompositeConfig = z.output<typeof compositeTool>;
export type StepConfig = z.output<typeof step>;
export type RetryConfig = z.output<typeof onError>;

/** The tools that a composite tool's steps call, by the names written in the steps. */
export function toolsUsedBy({ steps }: CompositeConfig): string[] {
  return steps.flatMap((step) => (step.step ?? step).tool ?? []);
}
