import { Hono } from 'hono';
import { toFailure } from '../../core/failure.js';
import type { Gateway } from '../../gateway/gateway.js';
import type { HonoEnv, HttpGuards } from './middleware.js';
import { isByAddress } from './origin.js';
import { buildMetadata, METADATA_HEADERS, METADATA_PATH, resourceIdentifier } from './protected-resource.js';
import { healthReport, statusReport } from './status.js';

const PROMETHEUS_TEXT = 'text/plain; version=0.0.4; charset=utf-8';
const REPORT_HEADERS = { 'cache-control': 'no-store', 'x-content-type-options': 'nosniff' };

/** Every route that does not speak MCP: probes, reports, metrics and OAuth metadata. */
export function createRoutes(gateway: Gateway, guards: HttpGuards): Hono<HonoEnv> {
  const { settings } = gateway;
  const { log } = gateway.options;
  const { oidc } = settings().incomingAuth;
  const checkOrigin = guards.forHono(guards.checkOrigin);

  const app = new Hono<HonoEnv>({ strict: false });
  if (oidc) {
    app.options(`${METADATA_PATH}/*`, (context) => context.body(null, 204, METADATA_HEADERS));
    app.get(`${METADATA_PATH}/*`, (context) => {
      const resource = resourceIdentifier(
        oidc,
        guards.sources.publicOrigin(context.env.incoming),
        context.req.path.endsWith('/sse'),
      );
      return context.json(buildMetadata(oidc, resource), 200, METADATA_HEADERS);
    });
  }

  // Probes come by IP address and reveal nothing, so their origin is not checked.
  for (const path of ['/health', '/ping']) app.all(path, (context) => context.json({ status: 'ok' }));
  app.all('/readyz', (context) => {
    const reason = gateway.whyNotReady;
    const mode = settings().outgoingAuth.source === 'discovered' ? 'dynamic' : 'static';
    return reason
      ? context.json({ status: 'not_ready', mode, reason }, 503)
      : context.json({ status: 'ready', mode });
  });
  app.get('/status', checkOrigin, (context) => context.json(statusReport(gateway), 200, REPORT_HEADERS));
  app.all('/status', (context) => context.json({ error: 'method_not_allowed' }, 405, { allow: 'GET, HEAD' }));
  app.all('/api/backends/health', checkOrigin, (context) =>
    context.json(healthReport(gateway.backends), 200, REPORT_HEADERS),
  );

  const scrape = gateway.options.observer?.scrape;
  if (scrape) {
    const checkUnlessByAddress = guards.forHono((context, next) =>
      isByAddress(context.request) ? next() : guards.checkOrigin(context, next),
    );
    app.get('/metrics', checkUnlessByAddress, async (context) => {
      return context.text(await scrape(), 200, { ...REPORT_HEADERS, 'content-type': PROMETHEUS_TEXT });
    });
  }

  app.notFound((context) => context.json({ error: 'not_found' }, 404));
  app.onError((error, context) => {
    const { status, reason, message } = toFailure(error);
    if (status === 400 || status === 403) return context.json({ error: reason, message }, status);
    log.error('request failed unexpectedly', { path: context.req.path, error: error.stack });
    return context.json({ error: reason }, 500);
  });
  return app;
}
