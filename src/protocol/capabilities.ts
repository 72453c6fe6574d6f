import { asArray, asObject, isObject, type JsonObject } from '../util/json.js';
import { APPS_EXTENSION } from './mcp.js';

/** A client's capabilities, reduced to those that the gateway relays and written in one canonical order. */
export class Capabilities {
  static readonly none = new Capabilities({});
  /** Everything that the gateway can relay. */
  static readonly all = Capabilities.from({
    sampling: { tools: {} },
    elicitation: { form: {}, url: {} },
    roots: { listChanged: true },
    extensions: { [APPS_EXTENSION]: { mimeTypes: ['text/html;profile=mcp-app'] } },
  });

  /** Equal for equal sets, so connections and listings can be keyed by it. */
  readonly key: string;
  private rootless: Capabilities | undefined;

  private constructor(readonly declared: JsonObject) {
    this.key = JSON.stringify(declared);
  }

  static from(claimed: unknown): Capabilities {
    const { sampling, elicitation, roots, extensions } = asObject(claimed);
    const apps = asObject(extensions)[APPS_EXTENSION];
    if (!sampling && !elicitation && !roots && !apps) return Capabilities.none;
    return new Capabilities({
      ...(isObject(sampling) && { sampling: members(sampling, ['context', 'tools']) }),
      ...(isObject(elicitation) && { elicitation: elicitationModes(elicitation) }),
      ...(isObject(roots) && { roots: roots.listChanged === true ? { listChanged: true } : {} }),
      ...(isObject(apps) && { extensions: { [APPS_EXTENSION]: { mimeTypes: parseMimeTypes(apps) } } }),
    });
  }

  get hasRoots(): boolean {
    return 'roots' in this.declared;
  }

  get acceptsServerRequests(): boolean {
    return this.hasRoots || 'sampling' in this.declared || 'elicitation' in this.declared;
  }

  get withoutRoots(): Capabilities {
    this.rootless ??= this.hasRoots ? Capabilities.from({ ...this.declared, roots: undefined }) : this;
    return this.rootless;
  }

  /** Whether the client has declared the capability that this request from a server needs. */
  canAnswer(method: string, params: JsonObject): boolean {
    const { sampling, elicitation } = this.declared;
    switch (method) {
      case 'roots/list':
        return this.hasRoots;
      case 'sampling/createMessage':
        return isObject(sampling) && (!(params.tools || params.toolChoice) || 'tools' in sampling);
      case 'elicitation/create':
        if (!isObject(elicitation)) return false;
        return params.mode === 'url'
          ? 'url' in elicitation
          : 'form' in elicitation || !('url' in elicitation);
      default:
        return false;
    }
  }
}

function members(capability: JsonObject, names: readonly string[]): JsonObject {
  return Object.fromEntries(names.filter((name) => capability[name]).map((name) => [name, {}]));
}

/** An empty `elicitation` means form only, and is how revisions before 2025-11-25 say so. */
function elicitationModes(elicitation: JsonObject): JsonObject {
  return elicitation.url ? members(elicitation, ['form', 'url']) : {};
}

/** The list is bounded, because it becomes part of a key that the gateway keeps. */
function parseMimeTypes(apps: JsonObject): unknown[] {
  return asArray(apps.mimeTypes)
    .filter((type) => typeof type === 'string' && /^[ -~]{1,128}$/.test(type))
    .slice(0, 8);
}
