import { type CompositeConfig, type OutputProperty, toolsUsedBy } from '../config/composite.js';
import type { Config } from '../config/schema.js';
import type { BuiltInTool } from '../core/call.js';
import { NO_BACKEND } from '../core/call.js';
import type { Named } from '../core/listing.js';
import { asObject, type JsonObject, mapValues } from '../util/json.js';
import type { ItemCandidate } from './candidates.js';

// The registry of the tools that the gateway serves itself. They get their names first, so no backend can take one.

export type BuiltInConfig = Partial<Pick<Config, 'compositeTools' | 'optimizer'>>;

/** An entry of the registry. */
export interface BuiltInEntry extends BuiltInTool {
  /** Builds its definition from the tools that it requires. One that no backend lists is undefined. */
  define(required: readonly (ItemCandidate | undefined)[]): Named;
}

export const FIND_TOOL = 'find_tool';
const CALL_TOOL = 'call_tool';

/** With `optimizer`, these are the only tools that clients are shown. */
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

/** The built-in tools that a config turns on. */
export function builtInTools({ compositeTools = [], optimizer }: BuiltInConfig): BuiltInEntry[] {
  return [
    ...(optimizer ? SEARCH_TOOLS : []).map(
      (tool): BuiltInEntry => ({ kind: 'search', requires: [], isDelegating: true, define: () => tool }),
    ),
    ...compositeTools.map(
      (composite): BuiltInEntry => ({
        kind: 'composite',
        requires: toolsUsedBy(composite),
        isDelegating: false,
        define: (required) => defineComposite(composite, required),
      }),
    ),
  ];
}

export function builtInCandidate(
  builtIn: BuiltInEntry,
  stepTools: ReadonlyMap<string, ItemCandidate>,
): ItemCandidate {
  const required = builtIn.requires.map((name) => stepTools.get(name));
  const definition = builtIn.define(required);
  const { name } = definition;
  // A delegating tool has a route, but is not among the tools that a search can find.
  const available = !builtIn.isDelegating && required.every((tool) => tool?.available);
  return {
    backend: NO_BACKEND,
    target: name,
    name,
    prefixFormat: '',
    original: definition,
    definition,
    available,
    builtIn,
  };
}

function defineComposite(composite: CompositeConfig, used: readonly (ItemCandidate | undefined)[]): Named {
  const { name, description, parameters, output } = composite;
  const hints = used.map((tool) => asObject(tool?.definition.annotations));
  return {
    name,
    description,
    inputSchema: { type: 'object', ...parameters },
    outputSchema: output && { ...toObjectSchema(output.properties), required: output.required },
    annotations: {
      readOnlyHint: hints.every((hint) => hint.readOnlyHint === true),
      destructiveHint: !hints.every((hint) => hint.readOnlyHint === true || hint.destructiveHint === false),
      openWorldHint: !hints.every((hint) => hint.openWorldHint === false),
      ...composite.annotations,
    },
  };
}

function toObjectSchema(properties: Readonly<Record<string, OutputProperty>>): JsonObject {
  return {
    type: 'object',
    properties: mapValues(properties, ({ type, description, properties: nested }) => ({
      ...(nested ? toObjectSchema(nested) : { type }),
      description,
    })),
  };
}
