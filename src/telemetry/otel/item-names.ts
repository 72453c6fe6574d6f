import type { Route } from '../../core/call.js';

export const MAX_ITEM_NAMES = 1000;

/**
 * Bounds the number of tool and prompt names in labels. A series lasts as long as the process, and a backend may
 * keep adding tools.
 */
export class ItemNames {
  private readonly known = new Set<string>();

  /** Returns the call or outcome itself. Past the limit, it returns a copy whose item is named `other`. */
  bounded<Routed extends { readonly route?: Route }>(routed: Routed): Routed {
    const { route } = routed;
    if (route?.name === undefined || this.known.has(route.name)) return routed;
    if (this.known.size >= MAX_ITEM_NAMES)
      return { ...routed, route: { ...route, name: 'other', target: 'other' } };
    this.known.add(route.name);
    return routed;
  }
}
