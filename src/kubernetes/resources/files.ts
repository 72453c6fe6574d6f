import { readDocuments } from '../../config/document.js';
import { check } from '../../config/fields.js';
import { ConfigError, describeProblem, type Path, type Problem } from '../../config/problems.js';
import { asArray, asObject } from '../../util/json.js';
import { findCommonMistakes } from './common-mistakes.js';
import { GROUP } from './kinds.js';
import { type Finding, type Resource, ResourceSet, resourceKey, resourceSchema } from './resource.js';
import { isKind } from './specs.js';

const VERSIONS = [`${GROUP}/v1beta1`, `${GROUP}/v1alpha1`];

/** The Kubernetes objects in some files, with the place of each. */
export class ResourceFiles {
  readonly resources = new ResourceSet();
  /** In the files' order. */
  readonly all: Resource[] = [];
  /** Ready to print. */
  readonly warnings: string[] = [];
  private readonly places = new Map<Resource, (problem: Problem) => string>();

  /**
   * An object that names no namespace gets `namespace`. Throws a `ConfigError` for a document that is not an object
   * at all.
   */
  constructor(files: readonly string[], namespace: string, read = readDocuments) {
    const errors = files.flatMap((file) =>
      read(file).flatMap(({ value, lineOf }) =>
        unwrapList(value).flatMap(([item, at]) => {
          const describe = (label: string, { path, message }: Problem): string =>
            describeProblem(file, lineOf([...at, ...path]), { path, message }, label);
          const { data, problems } = check(resourceSchema, item);
          if (!data) return problems.map((problem) => describe('', problem));
          const resource = {
            ...data,
            metadata: { ...data.metadata, namespace: data.metadata.namespace || namespace },
          };
          this.places.set(resource, (problem) =>
            describe(`${resource.kind} "${resource.metadata.name}"`, problem),
          );
          this.warnings.push(...findCommonMistakes(data).map((slip) => this.describe(resource, slip)));
          return this.add(resource).map((problem) => this.describe(resource, problem));
        }),
      ),
    );
    if (errors.length > 0) throw new ConfigError(errors);
  }

  /** One line with the file, the line, the object and the key. */
  describe(resource: Resource, { cause, ...problem }: Finding): string {
    if (cause) return this.describe(cause.resource, cause.problem);
    return this.places.get(resource)?.(problem) ?? problem.message;
  }

  private add(resource: Resource): Problem[] {
    const { apiVersion, kind, metadata } = resource;
    const isOurs = apiVersion.startsWith(`${GROUP}/`);
    if ((isOurs || isKind(kind)) && !VERSIONS.includes(apiVersion))
      return [{ path: ['apiVersion'], message: `must be ${VERSIONS[0]}` }];
    if (this.resources.get(kind, metadata.namespace, metadata.name))
      return [{ path: ['metadata', 'name'], message: `${resourceKey(resource)} is given twice. Keep one` }];
    this.resources.put(resource);
    this.all.push(resource);
    return [];
  }
}

/** `kubectl get -o yaml` wraps its objects in a List. */
function unwrapList(value: unknown): [unknown, Path][] {
  const { kind, items } = asObject(value);
  return String(kind).endsWith('List')
    ? asArray(items).map((item, index) => [item, ['items', index]])
    : [[value, []]];
}
