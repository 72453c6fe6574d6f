import { z } from 'zod';
import { check, section } from '../../config/fields.js';
import type { Path } from '../../config/problems.js';
import type { JsonObject } from '../../util/json.js';
import type { Resolver } from '../resolve/resolver.js';
import { podPartName } from '../resources/names.js';
import { SCRATCH_VOLUME } from './proxy-objects.js';

const AT = ['spec', 'podTemplateSpec'];
/** The volumes of the container that runs vmcp. */
const PRIVATE_VOLUMES = ['vmcp-config', 'vmcp-secrets', 'vmcp-token'];

const textMap = z.record(z.string(), z.string()).optional();
const listOf = <Shape extends z.ZodRawShape>(shape: Shape) => z.array(z.looseObject(shape)).default([]);
const containers = listOf({
  name: podPartName,
  image: z.string().optional(),
  env: listOf({ name: z.string(), value: z.string().optional() }),
  volumeMounts: listOf({ name: z.string().optional(), mountPath: z.string() }),
});

/** This checks only what the merge relies on. The API server checks the rest. */
const podTemplate = section({
  metadata: z.looseObject({ labels: textMap, annotations: textMap }).optional(),
  spec: z
    .looseObject({ containers, initContainers: containers, volumes: listOf({ name: podPartName }) })
    .prefault({}),
});

interface PodSettings {
  readonly podTemplateSpec?: JsonObject;
  readonly volumes?: readonly { readonly name: string; readonly hostPath: string }[];
}

/**
 * Finds what would break the pod, or give vmcp's credentials to another container. The first container of `own`
 * runs vmcp.
 */
export function checkPod(
  { podTemplateSpec = {}, volumes = [] }: PodSettings,
  own: readonly string[],
  resolver: Resolver,
): void {
  const refusePrivate = (list: readonly { readonly name?: string }[], at: Path): void => {
    for (const [index, { name = '' }] of list.entries())
      if (PRIVATE_VOLUMES.includes(name))
        resolver.fail(
          [...at, index, 'name'],
          `"${name}" is a volume of the container ${own[0]} alone. Use another`,
        );
  };
  refusePrivate(volumes, ['spec', 'volumes']);
  // Volumes with the same name are merged, which is correct only if they are the same folder mounted twice.
  for (const [index, { name, hostPath }] of volumes.entries())
    if (name === SCRATCH_VOLUME || volumes.find((first) => first.name === name)?.hostPath !== hostPath)
      resolver.fail(
        ['spec', 'volumes', index, 'name'],
        `"${name}" is the name of another volume. Use another`,
      );

  const { data, problems } = check(podTemplate, podTemplateSpec);
  for (const { path, message } of problems) resolver.fail([...AT, ...path], message);
  if (!data) return;
  refusePrivate(data.spec.volumes, [...AT, 'spec', 'volumes']);
  for (const list of ['containers', 'initContainers'] as const) {
    for (const [index, { name, image, volumeMounts, $patch }] of data.spec[list].entries()) {
      const at = [...AT, 'spec', list, index];
      const isOwn = list === 'containers' && own.includes(name);
      if (isOwn && $patch)
        resolver.fail([...at, '$patch'], `the pod needs the container ${name}. Change single fields of it`);
      if (!isOwn && !image)
        resolver.fail(
          [...at, 'image'],
          `is missing. Give a new container one, or name ${own.join(' or ')} under containers`,
        );
      if (name !== own[0]) refusePrivate(volumeMounts, [...at, 'volumeMounts']);
    }
  }
  if (data.spec.automountServiceAccountToken)
    resolver.warnings.push({
      path: [...AT, 'spec', 'automountServiceAccountToken'],
      message: 'has no effect. Mount a projected serviceAccountToken into the container that needs one',
    });
}
