import { z } from 'zod';
import { headerName, headerValue } from './backends.js';
import { countOr, durationOr, oneOf, optionalText, optionalUrl, section, text } from './fields.js';
import type { Environment } from './variables.js';

/** ToolHive writes these numbers as strings. */
function decimalOr(fallback: number, max: number): z.ZodType<number> {
  return text
    .transform((value) => (value === '' ? fallback : Number(value)))
    .refine((value) => value >= 0 && value <= max, `must be a number from 0 to ${max}`)
    .default(fallback);
}

export const optimizer = section({
  embeddingService: optionalUrl,
  embeddingProvider: z.preprocess((provider) => provider || 'tei', oneOf(['tei', 'openai'])).default('tei'),
  embeddingModel: optionalText,
  embeddingHeaders: z
    .record(
      headerName.refine(
        (header) => !/^(authorization|content-type)$/i.test(header),
        'is set by vmcp. The key comes from OPENAI_API_KEY',
      ),
      headerValue,
    )
    .default({}),
  embeddingServiceTimeout: durationOr(30_000),
  maxToolsToReturn: countOr(8).refine((limit) => limit <= 50, 'must be 50 or less'),
  hybridSearchSemanticRatio: decimalOr(0.5, 1),
  semanticDistanceThreshold: decimalOr(1, 2),
}).superRefine((value, context) => {
  for (const key of ['embeddingService', 'embeddingModel'] as const) {
    if (value.embeddingProvider === 'openai' && !value[key])
      context.addIssue({ code: 'custom', path: [key], message: 'is missing. The provider openai needs it' });
  }
});

export type OptimizerConfig = z.output<typeof optimizer> & { readonly apiKey?: string };

export function resolveOptimizer(config: OptimizerConfig, { OPENAI_API_KEY }: Environment): OptimizerConfig {
  return config.embeddingProvider === 'openai' ? { ...config, apiKey: OPENAI_API_KEY?.trim() } : config;
}
