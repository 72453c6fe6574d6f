import type { Path } from '../../config/problems.js';
import type { JsonObject } from '../../util/json.js';
import type { Spec } from '../resources/specs.js';
import type { Resolver } from './resolver.js';

/** The gateway's strategy for a reference to an MCPExternalAuthConfig. */
export function strategyFor(
  ref: { readonly name: string } | undefined,
  at: Path,
  resolver: Resolver,
): JsonObject | undefined {
  return (
    ref &&
    resolver.resolveRef('MCPExternalAuthConfig', ref.name, [...at, 'externalAuthConfigRef'], resolveStrategy)
  );
}

export function resolveStrategy(
  { type, tokenExchange, headerInjection, bearerToken }: Spec<'MCPExternalAuthConfig'>,
  resolver: Resolver,
): JsonObject | undefined {
  const at = ['spec', type];
  if (type === 'unauthenticated') return { type };
  if (type === 'bearerToken' && bearerToken)
    return {
      type: 'bearer_token',
      bearerToken: { tokenEnv: resolver.secret(bearerToken.tokenSecretRef, [...at, 'tokenSecretRef']) },
    };
  if (type === 'headerInjection' && headerInjection) {
    const headerValueEnv = resolver.secret(headerInjection.valueSecretRef, [...at, 'valueSecretRef']);
    return {
      type: 'header_injection',
      headerInjection: { headerName: headerInjection.headerName, headerValueEnv },
    };
  }
  if (type !== 'tokenExchange' || !tokenExchange)
    return resolver.fail(at, `is missing. The type ${type} needs it`);
  const { clientSecretRef, ...settings } = tokenExchange;
  const clientSecretEnv = clientSecretRef && resolver.secret(clientSecretRef, [...at, 'clientSecretRef']);
  return { type: 'token_exchange', tokenExchange: { ...settings, clientSecretEnv } };
}

/** Fills in the `toolConfigRef` of one entry of `aggregation.tools`. The entry's own settings take precedence. */
export function withToolConfig(rules: JsonObject, name: string, at: Path, resolver: Resolver): JsonObject {
  const { toolConfigRef: _followed, filter, overrides, ...rest } = rules;
  const { toolsFilter = [], toolsOverride = {} } =
    resolver.resolveRef('MCPToolConfig', name, at, (spec) => spec) ?? {};
  const merged: Record<string, JsonObject | undefined> = { ...toolsOverride, ...Object(overrides) };
  // The gateway's filter matches the new names, while an MCPToolConfig may also use the old ones.
  const renamed = toolsFilter.map((tool) => (Object.hasOwn(merged, tool) && merged[tool]?.name) || tool);
  return {
    ...rest,
    filter: Array.isArray(filter) && filter.length > 0 ? filter : renamed,
    overrides: merged,
  };
}
