import { z } from 'zod';
import { check } from '../../config/fields.js';
import type { Inspect } from '../../config/load.js';
import type { Path, Problem } from '../../config/problems.js';
import { asArray, asObject, type JsonObject } from '../../util/json.js';
import type { Finding, Resource, Resources } from '../resources/resource.js';
import { ref } from '../resources/specs.js';
import { checkGenerated } from './check.js';
import { describeFault, type Resolver } from './resolver.js';

export const DEFINITION = 'VirtualMCPCompositeToolDefinition';
export const COMPOSITE_REFS = ['spec', 'config', 'compositeToolRefs'];

/**
 * Reads the tool of a definition. It is checked in a config of its own, so that a fault names the definition's
 * field.
 */
export function resolveDefinedTool(
  definition: Resource,
  resolver: Resolver,
  inspect?: Inspect,
): JsonObject | undefined {
  const tool = resolver.parseSpec(DEFINITION, definition);
  checkGenerated({ backends: [], compositeTools: [tool] }, resolver, {
    inspect,
    origin: (path) => ['spec', ...path.slice(2)],
  });
  return tool;
}

/** The tools that the `compositeToolRefs` of a `spec.config` name, in that order. */
export function resolveToolRefs(config: JsonObject, resolver: Resolver, inspect?: Inspect): JsonObject[] {
  const { data: refs = [], problems } = check(z.array(ref).optional(), config.compositeToolRefs);
  for (const { path, message } of problems) resolver.fail([...COMPOSITE_REFS, ...path], message);
  const owners = new Map(
    asArray(config.compositeTools).map((tool) => [asObject(tool).name, 'spec.config.compositeTools']),
  );
  return refs.flatMap(({ name }, index) => {
    const at = [...COMPOSITE_REFS, index];
    const tool = resolveToolRef(name, at, resolver, inspect);
    if (!tool) return [];
    const owner = owners.get(tool.name);
    if (owner)
      resolver.fail(at, `its tool "${tool.name}" is also in ${owner}. Rename one, or remove the reference`);
    else owners.set(tool.name, `the ${DEFINITION} "${name}"`);
    return [tool];
  });
}

function resolveToolRef(
  name: string,
  at: Path,
  resolver: Resolver,
  inspect?: Inspect,
): JsonObject | undefined {
  const resource = resolver.find(DEFINITION, name, at);
  if (!resource) return undefined;
  const inner = resolver.fork();
  const tool = resolveDefinedTool(resource, inner, inspect);
  const atReference = (problem: Problem): Finding => ({
    path: at,
    message: `in the ${DEFINITION} "${name}", ${describeFault(problem)}`,
    cause: { resource, problem },
  });
  resolver.faults.push(...inner.faults.map(atReference));
  resolver.warnings.push(...inner.warnings.map(atReference));
  return tool;
}

/** The names of the definitions that a VirtualMCPServer refers to, whether or not it is valid. */
export function definitionsNamedBy({ spec }: Resource): unknown[] {
  return asArray(asObject(asObject(spec).config).compositeToolRefs).map((each) => asObject(each).name);
}

export function serversReferringTo({ metadata }: Resource, resources: Resources): string[] {
  return resources
    .list('VirtualMCPServer', metadata.namespace)
    .filter((server) => definitionsNamedBy(server).includes(metadata.name))
    .map((server) => server.metadata.name);
}
