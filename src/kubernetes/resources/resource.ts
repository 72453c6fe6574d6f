import { z } from 'zod';
import type { Problem } from '../../config/problems.js';
import type { JsonObject } from '../../util/json.js';

export const DNS_LABEL = /^[a-z\d]([a-z\d-]*[a-z\d])?$/;

const textMap = z.record(z.string(), z.string()).nullish();

/** What every Kubernetes object has. The rest is read where it is needed. */
export const resourceSchema = z.looseObject({
  apiVersion: z.string(),
  kind: z.string(),
  metadata: z.looseObject({
    name: z.string(),
    namespace: z.string().default(''),
    uid: z.string().optional(),
    resourceVersion: z.string().optional(),
    generation: z.number().optional(),
    deletionTimestamp: z.string().nullish(),
    labels: textMap,
    annotations: textMap,
    ownerReferences: z
      .array(z.looseObject({ uid: z.string(), kind: z.string(), name: z.string() }))
      .nullish(),
  }),
});

/** Any Kubernetes object. */
export type Resource = z.output<typeof resourceSchema>;

/** A problem of one resource. */
export interface Finding extends Problem {
  /** The same problem in the resource that this one refers to, which is where it has to be fixed. */
  readonly cause?: { readonly resource: Resource; readonly problem: Problem };
}

/** The objects in which references are looked up: those of some files, or those of a cluster. */
export interface Resources {
  get(kind: string, namespace: string, name: string): Resource | undefined;
  /** In order of name. */
  list(kind: string, namespace: string): Resource[];
  /** In all namespaces. */
  everywhere?(kind: string): Resource[];
}

export class ResourceSet implements Resources {
  private readonly byPlace = new Map<string, Map<string, Resource>>();

  get(kind: string, namespace: string, name: string): Resource | undefined {
    return this.byPlace.get(`${kind}/${namespace}`)?.get(name);
  }

  list(kind: string, namespace: string): Resource[] {
    return [...(this.byPlace.get(`${kind}/${namespace}`)?.values() ?? [])].sort((a, b) =>
      a.metadata.name < b.metadata.name ? -1 : 1,
    );
  }

  everywhere(kind: string): Resource[] {
    return [...this.byPlace].flatMap(([place, resources]) =>
      place.startsWith(`${kind}/`) ? [...resources.values()] : [],
    );
  }

  put(resource: Resource): void {
    const place = `${resource.kind}/${resource.metadata.namespace}`;
    this.byPlace.set(
      place,
      (this.byPlace.get(place) ?? new Map<string, Resource>()).set(resource.metadata.name, resource),
    );
  }

  delete({ kind, metadata }: Resource): void {
    this.byPlace.get(`${kind}/${metadata.namespace}`)?.delete(metadata.name);
  }
}

export function resourceKey({ kind, metadata }: Resource): string {
  return `${kind}/${metadata.namespace}/${metadata.name}`;
}

/** Removes the members that are undefined, as sending the value to the API server would. */
export function plain(value: JsonObject): JsonObject {
  return JSON.parse(JSON.stringify(value));
}

/** A time as Kubernetes writes it, in whole seconds. */
export function toTimestamp(time: Date): string {
  return time.toISOString().replace(/\.\d+/, '');
}
