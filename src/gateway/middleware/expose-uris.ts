import type { Middleware, RoutedCall } from '../../core/call.js';
import { mapContent } from '../../protocol/content.js';
import { isObject, type JsonObject } from '../../util/json.js';
import type { Router } from '../router.js';

/** Rewrites the resource URIs in a result, so that reading one reaches the backend that gave it. */
export function exposeUris(router: Router): Middleware<RoutedCall> {
  function rewrite(result: JsonObject, { caller, route, method }: RoutedCall): JsonObject {
    const isRead = method === 'resources/read';
    const withUri = <T>(item: T): T => {
      if (!isObject(item) || typeof item.uri !== 'string') return item;
      const uri = isRead
        ? router.expose(caller, route.backend, item.uri)
        : router.exposeLink(caller, route.backend, item.uri);
      return uri === item.uri ? item : { ...item, uri };
    };
    if (isRead) {
      return Array.isArray(result.contents) ? { ...result, contents: result.contents.map(withUri) } : result;
    }
    return mapContent(result, (block) => {
      if (block.type === 'resource') return { ...block, resource: withUri(block.resource) };
      return block.type === 'resource_link' ? withUri(block) : block;
    });
  }
  return (next) => async (call) => {
    const outcome = await next(call);
    // A built-in tool's result comes from child calls, whose URIs have already been rewritten.
    const result = outcome.result && !call.route.builtIn ? rewrite(outcome.result, call) : undefined;
    return result && result !== outcome.result ? { ...outcome, result, failure: undefined } : outcome;
  };
}
