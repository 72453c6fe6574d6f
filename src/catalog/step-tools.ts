import type { Route } from '../core/call.js';
import type { ItemCandidate } from './candidates.js';
import { wantedName } from './names.js';

/**
 * The tools that steps can call, including hidden ones. A step names one by its prefixed name, or as
 * `backend.tool`.
 */
export function stepCandidates(
  shown: readonly ItemCandidate[],
  all: readonly ItemCandidate[],
): Map<string, ItemCandidate> {
  const byName = [...shown, ...all].map((candidate) => [wantedName(candidate), candidate] as const);
  const byPlace = all.map((candidate) => [`${candidate.backend}.${candidate.target}`, candidate] as const);
  // The list is reversed so that the first item with a name wins.
  return new Map([...byName, ...byPlace].reverse());
}

/** A tool that clients can see keeps its usual route, so that the same policies and rate limits apply to it. */
export function stepRoute(candidate: ItemCandidate, routes: ReadonlyMap<string, Route>): Route {
  const { backend, target, definition, original } = candidate;
  for (const route of routes.values()) if (route.backend === backend && route.target === target) return route;
  const name = wantedName(candidate);
  return { backend, target, name, tool: { listed: { ...definition, name }, original } };
}
