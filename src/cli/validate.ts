import { type ConfigSelection, loadSetup } from '../app/setup.js';
import { readDocuments, type SourceDocument } from '../config/document.js';
import { printableConfig } from '../config/print.js';
import { buildLocalConfig } from '../kubernetes/local-config.js';
import { holdsResources } from '../kubernetes/resources/detect.js';
import { ResourceFiles } from '../kubernetes/resources/files.js';
import { isKind } from '../kubernetes/resources/specs.js';
import { printable } from '../util/strings.js';
import type { Io } from './io.js';
import { planAll } from './render.js';

export function validate(io: Io, choice: ConfigSelection, { print }: { readonly print?: boolean }): void {
  const { file } = choice;
  const documents = readDocuments(file);
  if (!print && holdsResources(documents)) {
    if (choice.name !== undefined)
      io.printError('warning: --name has no effect without --print, as every resource is checked');
    validateResources(io, file, documents);
    return;
  }
  const loaded = loadSetup(choice, { environment: io.env, documents }, buildLocalConfig);
  for (const warning of loaded.warnings) io.printError(`warning: ${warning}`);
  if (print) {
    io.print(JSON.stringify(printableConfig(loaded), null, 2));
    return;
  }
  const { backends, aggregation, audit, incomingAuth } = loaded.config;
  const names = backends.map(({ name }) => name).join(', ') || 'none';
  const policies = loaded.policies ? `; policies: ${loaded.policies.texts.size}` : '';
  const access = incomingAuth.type === 'anonymous' ? policies : `; callers: ${incomingAuth.type}${policies}`;
  const summary = `backends: ${names}${access}; naming: ${aggregation.conflictResolution}; audit: ${audit.enabled ? 'on' : 'off'}`;
  io.print(printable(`${file} is valid (${summary})`));
}

/** Validates the resources as a cluster would apply them. */
function validateResources(io: Io, file: string, documents: SourceDocument[]): void {
  const files = new ResourceFiles([file], 'default', () => documents);
  planAll(io, files, { setting: 'validate', image: 'vmcp', clusterDomain: 'cluster.local' });
  const names = files.all
    .filter(({ kind }) => isKind(kind))
    .map(({ kind, metadata }) => `${kind} ${metadata.name}`);
  if (names.length === 0)
    throw new Error(`${file} has none of the kinds that vmcp reads, such as VirtualMCPServer`);
  io.print(printable(`${file} is valid (${names.join(', ')})`));
}
