import { type CompositeConfig, type OutputProperty, toolsUsedBy } from '../config/composite.js';
import type { Config } from '../config/schema.js';
import { NO_BACKEND } from '../core/call.js';
import type { Named } from '../core/listing.js';
import { asObject, type JsonObject, mapValues } from '../util/json.js';
import type { ItemCandidate } from './candidates.js';

// The tools that the gateway serves itself. They claim their names first, so no backend can take one over.

export type OwnTools = Partial<Pick<Config, 'compositeTools' | 'optimizer'>>;

export const FIND_TOOL = 'find_tool';
const CALL_TOOL = 'call_tool';

/** The whole list, under `optimizer`. */
export const SEARCH_TOOLS: readonly Named[] = [
  {
    name: CALL_TOOL,
    description: `Runs a tool that ${FIND_TOOL} gave, and returns its result.`,
    inputSchema: {
      type: 'object',
      properties: {
        tool_name: { type: 'string', description: `The tool's name, exactly as ${FIND_TOOL} gave it` },
        parameters: {
          type: 'object',
          description: "The tool's arguments, as its inputSchema describes them",
        },
      },
      required: ['tool_name', 'parameters'],
    },
  },
  {
    name: FIND_TOOL,
    description: `Searches the available tools, and returns the definitions of the best matches. Search before you conclude that there is no tool for a task, then run one with ${CALL_TOOL}.`,
    inputSchema: {
      type: 'object',
      properties: {
        tool_description: { type: 'string', description: 'What the tool should do, in a short phrase' },
        tool_keywords: {
          type: 'array',
          items: { type: 'string' },
          description: "Words that the tool's name or description is likely to have, with synonyms",
        },
      },
      required: ['tool_description'],
    },
    annotations: { readOnlyHint: true, openWorldHint: false },
  },
];

export function ownClaims(
  { compositeTools = [], optimizer }: OwnTools,
  stepTool: (reference: string) => ItemCandidate | undefined,
): ItemCandidate[] {
  const claimOf = (
    definition: Named,
    builtIn: ItemCandidate['builtIn'],
    available: boolean,
  ): ItemCandidate => {
    const { name } = definition;
    return {
      backend: NO_BACKEND,
      target: name,
      name,
      prefixFormat: '',
      original: definition,
      definition,
      available,
      builtIn: builtIn,
    };
  };
  return [
    // They have routes, but are not among the tools to be found.
    ...(optimizer ? SEARCH_TOOLS : []).map((tool) => claimOf(tool, 'search', false)),
    ...compositeTools.map((composite) => {
      const used = toolsUsedBy(composite).map(stepTool);
      return claimOf(
        definitionOf(composite, used),
        'workflow',
        used.every((claim) => claim?.available),
      );
    }),
  ];
}

function definitionOf(composite: CompositeConfig, used: readonly (ItemCandidate | undefined)[]): Named {
  const { name, description, parameters, output } = composite;
  const hints = used.map((claim) => asObject(claim?.definition.annotations));
  return {
    name,
    description,
    inputSchema: { type: 'object', ...parameters },
    outputSchema: output && { ...objectSchemaOf(output.properties), required: output.required },
    annotations: {
      readOnlyHint: hints.every((hint) => hint.readOnlyHint === true),
      destructiveHint: !hints.every((hint) => hint.readOnlyHint === true || hint.destructiveHint === false),
      openWorldHint: !hints.every((hint) => hint.openWorldHint === false),
      ...composite.annotations,
    },
  };
}

function objectSchemaOf(properties: Readonly<Record<string, OutputProperty>>): JsonObject {
  return {
    type: 'object',
    properties: mapValues(properties, ({ type, description, properties: nested }) => ({
      ...(nested ? objectSchemaOf(nested) : { type }),
      description,
    })),
  };
}
