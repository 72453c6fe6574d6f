import type { Route } from '../core/call.js';
import type { BackendListing } from '../core/listing.js';
import { readMeta, withMeta } from '../protocol/meta.js';
import { asObject, asString, isObject, type JsonObject } from '../util/json.js';
import { UriPattern } from './uri-template.js';

const NAMESPACED = /^(?:vmcp:\/\/|(ui:\/\/)vmcp\/)([^/]+)\/(.*)$/s;
const OLD_APP_KEY = 'ui/resourceUri';

/** A URI or template that names its backend. An MCP App's keeps its `ui://` scheme, which hosts check. */
export function namespaced(backend: string, uri: string): string {
  const segment = encodeURIComponent(backend);
  return uri.startsWith('ui://')
    ? `ui://vmcp/${segment}/${uri.slice('ui://'.length)}`
    : `vmcp://${segment}/${uri}`;
}

/** Knows which backend each URI belongs to. The first in config order to claim one keeps it as it is. */
export class ResourceIndex {
  private readonly owners = new Map<string, string>();
  private readonly patterns: { readonly pattern: UriPattern; readonly backend: string }[] = [];
  private readonly backendsBySegment = new Map<string, string>();
  /** The backend for a URI that nobody lists, when only one has resources at all. */
  readonly soleProvider: string | undefined;

  constructor(offers: readonly BackendListing[]) {
    const ownersByShape = new Map<string, string>();
    for (const { backend, listing } of offers) {
      this.backendsBySegment.set(encodeURIComponent(backend), backend);
      const uris = [...listing.resources.map(({ uri }) => uri), ...listing.tools.flatMap(appUrisOf)];
      for (const uri of uris) if (!this.owners.has(uri)) this.owners.set(uri, backend);
      for (const { uriTemplate } of listing.resourceTemplates) {
        const pattern = new UriPattern(uriTemplate);
        const owner = ownersByShape.get(pattern.shape) ?? backend;
        ownersByShape.set(pattern.shape, owner);
        if (!this.owners.has(uriTemplate)) this.owners.set(uriTemplate, owner);
        this.patterns.push({ pattern, backend });
      }
    }
    this.patterns.sort((a, b) => b.pattern.specificity - a.pattern.specificity);
    const providers = offers.filter(({ listing }) => listing.capabilities.resources);
    this.soleProvider = providers.length === 1 ? providers[0]?.backend : undefined;
  }

  /** By namespace, then by exact URI or template text, then by the most specific template. */
  route(uri: string): Route | undefined {
    const [, scheme = '', segment = '', rest] = NAMESPACED.exec(uri) ?? [];
    const named = this.backendsBySegment.get(segment);
    if (named !== undefined) return { backend: named, target: scheme + rest };
    const backend =
      this.owners.get(uri) ?? this.patterns.find(({ pattern }) => pattern.matches(uri))?.backend;
    return backend === undefined ? undefined : { backend, target: uri };
  }

  /** The form of a backend's URI that leads a client back to that backend. */
  expose(backend: string, uri: string): string {
    const route = this.route(uri);
    return !route || (route.backend === backend && route.target === uri) ? uri : namespaced(backend, uri);
  }

  /** The tool, pointing at its MCP App by the address under which the client can read it. */
  exposeApp(backend: string, tool: JsonObject): JsonObject {
    if (appUrisOf(tool).every((uri) => this.expose(backend, uri) === uri)) return tool;
    const { ui, [OLD_APP_KEY]: oldUri } = readMeta(tool);
    return withMeta(tool, {
      ...(isObject(ui) &&
        typeof ui.resourceUri === 'string' && {
          ui: { ...ui, resourceUri: this.expose(backend, ui.resourceUri) },
        }),
      ...(typeof oldUri === 'string' && { [OLD_APP_KEY]: this.expose(backend, oldUri) }),
    });
  }
}

function appUrisOf(tool: JsonObject): string[] {
  const meta = readMeta(tool);
  return [asObject(meta.ui).resourceUri, meta[OLD_APP_KEY]].flatMap((uri) => asString(uri) ?? []);
}
