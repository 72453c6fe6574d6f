import type { Route } from '../core/call.js';
import type { BackendListing } from '../core/listing.js';
import { readMeta, withMeta } from '../protocol/meta.js';
import { asObject, asString, isObject, type JsonObject } from '../util/json.js';
import { UriPattern } from './uri-template.js';

const NAMESPACED = /^(?:vmcp:\/\/|(ui:\/\/)vmcp\/)([^/]+)\/(.*)$/s;
const OLD_APP_KEY = 'ui/resourceUri';

/**
 * Builds a URI or template that names its backend. An MCP App's URI keeps its `ui://` scheme, because hosts check
 * that.
 */
export function namespaced(backend: string, uri: string): string {
  const segment = encodeURIComponent(backend);
  return uri.startsWith('ui://')
    ? `ui://vmcp/${segment}/${uri.slice('ui://'.length)}`
    : `vmcp://${segment}/${uri}`;
}

/**
 * Maps each resource URI to its backend. If several backends list a URI, the first in config order keeps it
 * unchanged.
 */
export class ResourceIndex {
  private readonly owners = new Map<string, string>();
  private readonly patterns: { readonly pattern: UriPattern; readonly backend: string }[] = [];
  private readonly backendsBySegment = new Map<string, string>();
  /** If only one backend has resources, it also gets the URIs that no backend lists. */
  readonly soleProvider: string | undefined;

  constructor(listings: readonly BackendListing[]) {
    const ownersByShape = new Map<string, string>();
    for (const { backend, listing } of listings) {
      this.backendsBySegment.set(encodeURIComponent(backend), backend);
      const uris = [...listing.resources.map(({ uri }) => uri), ...listing.tools.flatMap(readAppUris)];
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
    const providers = listings.filter(({ listing }) => listing.capabilities.resources);
    this.soleProvider = providers.length === 1 ? providers[0]?.backend : undefined;
  }

  /** Tries the namespace, then the exact URI or template, and then the most specific template that matches. */
  route(uri: string): Route | undefined {
    const [, scheme = '', segment = '', rest] = NAMESPACED.exec(uri) ?? [];
    const named = this.backendsBySegment.get(segment);
    if (named !== undefined) return { backend: named, target: scheme + rest };
    const backend =
      this.owners.get(uri) ?? this.patterns.find(({ pattern }) => pattern.matches(uri))?.backend;
    return backend === undefined ? undefined : { backend, target: uri };
  }

  /** The URI that a client must use to reach this resource at this backend. */
  expose(backend: string, uri: string): string {
    const route = this.route(uri);
    return !route || (route.backend === backend && route.target === uri) ? uri : namespaced(backend, uri);
  }

  /** Rewrites a tool's reference to its MCP App to the URI under which the client can read the app. */
  exposeApp(backend: string, tool: JsonObject): JsonObject {
    if (readAppUris(tool).every((uri) => this.expose(backend, uri) === uri)) return tool;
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

function readAppUris(tool: JsonObject): string[] {
  const meta = readMeta(tool);
  return [asObject(meta.ui).resourceUri, meta[OLD_APP_KEY]].flatMap((uri) => asString(uri) ?? []);
}
