import { posix } from 'node:path';
import type { Path } from '../../config/problems.js';
import { asArray, asObject, asString, type JsonObject } from '../../util/json.js';
import type { Resolver } from '../resolve/resolver.js';
import { CONFIG_FOLDER, CONFIG_VOLUME } from './pod.js';
import type { Scale } from './scale.js';

// These checks give warnings, not faults. A webhook may add a mount or a volume, and `validate` also checks files
// that are meant to be served locally.

/** The runtime mounts these itself. They hold `/dev/stdout` and `/dev/shm`. */
const RUNTIME_MOUNTS = [{ mountPath: '/dev' }, { mountPath: '/proc' }];
const READ_ONLY_SOURCES = ['configMap', 'secret', 'projected', 'downwardAPI', 'image'];
const PER_POD_SOURCES = ['emptyDir', 'ephemeral'];

/** Warns of mounts in a `podTemplateSpec` whose volume the merged `template` lacks. */
export function checkVolumes(
  patch: JsonObject | undefined,
  template: JsonObject,
  { warnings }: Resolver,
): void {
  const volumes = asArray(asObject(template.spec).volumes).map((volume) => asObject(volume).name);
  for (const list of ['containers', 'initContainers'])
    for (const [index, container] of asArray(asObject(patch?.spec)[list]).entries())
      for (const [place, { name, $patch }] of asArray(asObject(container).volumeMounts)
        .map(asObject)
        .entries())
        if (name && $patch !== 'delete' && !volumes.includes(name))
          warnings.push({
            path: ['spec', 'podTemplateSpec', 'spec', list, index, 'volumeMounts', place, 'name'],
            message: `the pod has no volume "${name}". Add it under podTemplateSpec.spec.volumes`,
          });
}

/** Warns of files that `spec.config` makes the gateway read, and that no mount provides. */
export function checkReadFiles(
  config: JsonObject,
  template: JsonObject,
  container: string,
  { warnings }: Resolver,
): void {
  const { volumeMounts } = named(asObject(template.spec).containers, container);
  for (const [path, value] of filesReadBy(config)) {
    const given = asString(value);
    if (!given) continue;
    const file = posix.resolve(CONFIG_FOLDER, given);
    const mount = findMount(volumeMounts, file);
    // The config's own volume contains nothing else.
    if (!mount || mount.name === CONFIG_VOLUME)
      warnings.push({
        path: ['spec', 'config', ...path],
        message: `the pod has no mount for ${file}. Unless the image has that file, put it on a volume that podTemplateSpec mounts into the container ${container}`,
      });
  }
}

function filesReadBy({ audit, telemetry, pinFile, backends }: JsonObject): [Path, unknown][] {
  return [
    [['audit', 'signingKeyFile'], asObject(audit).signingKeyFile],
    [['audit', 'encryptDataTo'], asObject(audit).encryptDataTo],
    [['audit', 'otlp', 'caCertPath'], asObject(asObject(audit).otlp).caCertPath],
    [['telemetry', 'caCertPath'], asObject(telemetry).caCertPath],
    [['pinFile'], pinFile],
    ...asArray(backends).map((backend, index): [Path, unknown] => [
      ['backends', index, 'caBundlePath'],
      asObject(backend).caBundlePath,
    ]),
  ];
}

/** Warns of an `audit.logFile` that the container could not open, or that its replicas would share. */
export function checkAuditFile(
  config: JsonObject,
  template: JsonObject,
  container: string,
  { isReplicated }: Scale,
  { warnings }: Resolver,
): void {
  const audit = asObject(config.audit);
  const logFile = asString(audit.logFile);
  if (!audit.enabled || !logFile) return;
  const file = posix.resolve(CONFIG_FOLDER, logFile);
  const path = ['spec', 'config', 'audit', 'logFile'];
  if (!canWrite(asObject(template.spec), container, file))
    warnings.push({
      path,
      message: `the pod has no writable mount for ${file}, so the gateway cannot start there. Remove logFile to have the events in the container's log, or put it on a volume that podTemplateSpec mounts into the container ${container}`,
    });
  else if (isReplicated && isShared(asObject(template.spec), container, file))
    warnings.push({
      path,
      message: `the replicas would all write and rotate ${file}, and lose each other's events. Remove logFile, or give each pod a folder of its own with subPathExpr`,
    });
}

function isShared({ containers, volumes }: JsonObject, container: string, file: string): boolean {
  const mount = findMount(named(containers, container).volumeMounts, file);
  if (!mount?.name || mount.subPathExpr) return false;
  // A volume that names no source is an emptyDir.
  return Object.keys(named(volumes, mount.name)).some(
    (key) => key !== 'name' && !PER_POD_SOURCES.includes(key),
  );
}

function canWrite({ containers, volumes }: JsonObject, container: string, file: string): boolean {
  const { volumeMounts, securityContext } = named(containers, container);
  const mount = findMount(volumeMounts, file);
  if (!mount) return !asObject(securityContext).readOnlyRootFilesystem;
  const sources = Object.entries(named(volumes, mount.name));
  return (
    !mount.readOnly &&
    !sources.some(([kind, source]) => READ_ONLY_SOURCES.includes(kind) || asObject(source).readOnly)
  );
}

/** If mounts are nested, the innermost one holds the file. */
function findMount(volumeMounts: unknown, file: string): JsonObject | undefined {
  return [...RUNTIME_MOUNTS, ...asArray(volumeMounts)]
    .map(asObject)
    .filter((each) => `${file}/`.startsWith(mountFolder(each)))
    .sort((a, b) => mountFolder(b).length - mountFolder(a).length)[0];
}

function mountFolder({ mountPath }: JsonObject): string {
  return posix.join('/', String(mountPath), '/');
}

function named(list: unknown, name: unknown): JsonObject {
  return asObject(asArray(list).find((item) => asObject(item).name === name));
}
