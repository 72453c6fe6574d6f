import { stringify } from 'yaml';
import { inspectConfig } from '../app/setup.js';
import { ConfigError } from '../config/problems.js';
import { type PlanOptions, planFor } from '../kubernetes/plan.js';
import { whyInvalidNamespace } from '../kubernetes/resources/common-mistakes.js';
import { ResourceFiles } from '../kubernetes/resources/files.js';
import { GROUP } from '../kubernetes/resources/kinds.js';
import { type Resource, resourceKey } from '../kubernetes/resources/resource.js';
import { printable } from '../util/strings.js';
import type { Io } from './io.js';

export interface RenderOptions {
  readonly image: string;
  readonly namespace: string;
  readonly clusterDomain: string;
  readonly name?: string;
}

export function render(
  io: Io,
  paths: readonly string[],
  { namespace, name, ...options }: RenderOptions,
): void {
  if (name !== undefined) io.printError('warning: --name has no effect, as every resource is rendered');
  const refusal = whyInvalidNamespace(namespace);
  if (refusal) io.printError(printable(`warning: --namespace: ${refusal}`));
  const files = paths.map((path) => (path === '-' ? '/dev/stdin' : path));
  const objects = planAll(io, new ResourceFiles(files, namespace), { ...options, setting: 'render' });
  if (objects.length === 0)
    throw new Error(
      'The input has no VirtualMCPServer, MCPServer or MCPRemoteProxy, so there is nothing to render',
    );
  // Kubernetes reads YAML 1.1, in which an unquoted "on" or "no" is a boolean.
  io.stdout.write(
    objects
      .map((object) => stringify(object, { lineWidth: 0, version: '1.1', aliasDuplicateObjects: false }))
      .join('---\n'),
  );
}

/** Prints the warnings, and throws a `ConfigError` with every fault. */
export function planAll(io: Io, files: ResourceFiles, options: Omit<PlanOptions, 'inspect'>): Resource[] {
  for (const warning of files.warnings) io.printError(`warning: ${warning}`);
  // A definition's problems also come from each gateway that refers to it.
  const [errors, warnings] = [new Set<string>(), new Set<string>()];
  const owners = new Map<string, Resource>();
  const objects = files.all
    .filter(({ apiVersion }) => apiVersion.startsWith(`${GROUP}/`))
    .flatMap((resource) => {
      const plan = planFor(resource, files.resources, { ...options, inspect: inspectConfig });
      for (const warning of plan.warnings) warnings.add(files.describe(resource, warning));
      for (const fault of plan.faults) errors.add(files.describe(resource, fault));
      for (const member of plan.leftOut)
        for (const fault of member.resolver.faults) errors.add(files.describe(member.resource, fault));
      const clash = plan.objects.find((object) => owners.has(resourceKey(object)));
      const message =
        clash &&
        `its ${clash.kind} would have the name of that of the ${owners.get(resourceKey(clash))?.kind}. Rename one`;
      if (message) errors.add(files.describe(resource, { path: ['metadata', 'name'], message }));
      for (const object of plan.objects) owners.set(resourceKey(object), resource);
      return plan.objects;
    });
  for (const warning of warnings) io.printError(`warning: ${warning}`);
  if (errors.size > 0) throw new ConfigError([...errors]);
  return objects;
}
