// The JSON Schema of a config as people write it, from the zod schemas that check it.
import { z } from 'zod';
import { duration, size } from '../../src/config/fields.js';
import { TOKEN_TYPE_URN } from '../../src/config/outgoing.js';
import { configFile } from '../../src/config/schema.js';
import { formatDuration } from '../../src/util/duration.js';
import { addDescriptions, keysOf } from './descriptions.js';

const MIB = 1024 * 1024;
const DURATION = {
  type: ['string', 'integer'],
  pattern: '^(0|((\\d+(\\.\\d*)?|\\.\\d+)(ns|us|µs|ms|s|m|h))+)$',
  minimum: 0,
  maximum: 0,
};
const SIZE = { type: ['string', 'integer'], pattern: '^0*[1-9]\\d*\\s*([KMGkmg][Ii]?)?[Bb]?$', minimum: 1 };

const STRATEGIES = ['outgoingAuth.default', 'outgoingAuth.backends'];
const STRATEGY_BLOCKS = ['headerInjection', 'bearerToken', 'tokenExchange', 'clientCredentials', 'oauth'];
const STEPS = ['compositeTools.steps', 'compositeTools.steps.step'];
const TABLES = {
  'configuration#the-file': [''],
  'configuration#backends': ['backends'],
  'configuration#aggregation': ['aggregation'],
  'configuration#operational': ['operational'],
  limits: ['', 'limits'],
  'audit-events#audit-settings': ['audit'],
  'authentication#keys': ['incomingAuth.oidc', 'tls'],
  'policy#policies': ['incomingAuth.authz'],
  'policy#rate-limits': ['rateLimiting', 'rateLimiting.tools'],
  'credentials#strategies': STRATEGIES.flatMap((path) => STRATEGY_BLOCKS.map((block) => `${path}.${block}`)),
  'replicas#keys': [''],
  'telemetry#keys': ['telemetry', 'audit.otlp'],
  'tool-search#keys': ['optimizer'],
  'composite-tools#keys': ['compositeTools'],
  'composite-tools#steps': STEPS,
  'composite-tools#tool': STEPS,
  'composite-tools#foreach': STEPS,
  'composite-tools#elicitation': STEPS,
  'composite-tools#output': ['compositeTools.output'],
};

/** The documented forms that a `z.preprocess` takes, which zod cannot see. */
const OTHER_FORMS = {
  'backends.transport': (key) => ({ enum: [...new Set([...key.enum, 'http'])] }),
  'audit.otlp': () => ({ type: ['object', 'boolean'] }),
  subjectTokenType: (key) => ({ enum: key.enum.flatMap((type) => [type, TOKEN_TYPE_URN + type]) }),
  refillPeriod: (key) => ({ type: [...key.type, 'object'], properties: { duration: { ...DURATION } } }),
};

/** Zod leaves out the default of a value that it transforms, and some transforms supply their own. */
function defaultOf(zodSchema, { pattern }) {
  const { data } = zodSchema.safeParse(undefined);
  if (data === undefined || typeof data === 'object') return undefined;
  if (pattern === DURATION.pattern) return formatDuration(data);
  return pattern === SIZE.pattern && data % MIB === 0 ? `${data / MIB}MiB` : data;
}

function override({ zodSchema, jsonSchema }) {
  if (zodSchema === duration) Object.assign(jsonSchema, DURATION);
  if (zodSchema === size) Object.assign(jsonSchema, SIZE);
  if (jsonSchema.maximum === Number.MAX_SAFE_INTEGER) delete jsonSchema.maximum;
  if (jsonSchema.minimum === Number.MIN_SAFE_INTEGER) delete jsonSchema.minimum;
  if (jsonSchema.anyOf?.every((choice) => Object.keys(choice).join() === 'type')) {
    jsonSchema.type = jsonSchema.anyOf.map(({ type }) => type);
    delete jsonSchema.anyOf;
  }
  for (const [name, field] of Object.entries(zodSchema.shape ?? {})) {
    const key = jsonSchema.properties[name];
    // A key that refuses every value is an unsupported ToolHive feature, so editors must not offer it.
    if (field.safeParse('x').error?.issues.some(({ message }) => /is not supported by/.test(message)))
      delete jsonSchema.properties[name];
    else key.default = defaultOf(field, key);
  }
}

export function configSchema() {
  const generated = z.toJSONSchema(configFile, {
    target: 'draft-7',
    io: 'input',
    unrepresentable: 'any',
    override,
  });
  // Through JSON, so that no two keys share a node.
  const schema = JSON.parse(JSON.stringify(generated));
  addDescriptions(schema, TABLES);
  for (const [path, key] of [...keysOf(schema)]) {
    Object.assign(key, (OTHER_FORMS[path] ?? OTHER_FORMS[path.split('.').at(-1)])?.(key));
    // A section whose lines are all commented out is null, and counts as left out.
    if (key.type === 'object' || key.type === 'array') key.type = [key.type, 'null'];
  }
  return { title: 'vmcp config', ...schema, patternProperties: { '^x-': {} } };
}
