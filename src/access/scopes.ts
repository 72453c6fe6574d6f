import type { OidcConfig } from '../config/incoming.js';
import type { JsonObject } from '../util/json.js';

/** The required scopes that a token neither has nor, through any chain of broader ones, implies. */
export function missingScopes(
  { scope, scp }: JsonObject,
  { requiredScopes, impliedScopes }: OidcConfig,
): string[] {
  if (requiredScopes.length === 0) return [];
  const granted = new Set([scope ?? scp ?? []].flat().join(' ').split(' '));
  // A set's loop also visits what is added on the way, once each.
  for (const broader of granted) {
    if (Object.hasOwn(impliedScopes, broader))
      for (const narrower of impliedScopes[broader] ?? []) granted.add(narrower);
  }
  return requiredScopes.filter((required) => !granted.has(required));
}
