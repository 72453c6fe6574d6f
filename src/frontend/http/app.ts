import type { HttpBindings } from '@hono/node-server';
import { type Handler, Hono } from 'hono';
import { toFailure } from '../../core/failure.js';
import type { Gateway } from '../../gateway/gateway.js';
import type { JsonObject } from '../../util/json.js';
import { checkHostAndOrigin, isByAddress } from './origin.js';
import { buildMetadata, METADATA_HEADERS, METADATA_PATH, resourceIdentifier } from './protected-resource.js';
import { SourceReader } from './source.js';
import { healthReport, statusReport } from './status.js';

type Env = { Bindings: HttpBindings };

const PROMETHEUS_TEXT = 'text/plain; version=0.0.4; charset=utf-8';
const REPORT_HEADERS = { 'cache-control': 'no-store', 'x-content-type-options': 'nosniff' };

/** Every route that does not speak MCP: probes, reports, metrics and OAuth metadata. */
export function createApp(gateway: Gateway, bindsLoopback: boolean): Hono<Env> {
  const { settings } = gateway;
  const { log } = gateway.options;
  const { oidc } = settings().incomingAuth;
  const sources = new SourceReader(settings);

  function report(build: () => JsonObject): Handler<Env> {
    return (context) => {
      checkHostAndOrigin(context.env.incoming, context.env.outgoing, settings(), bindsLoopback);
      return context.json(build(), 200, REPORT_HEADERS);
    };
  }

  const app = new Hono<Env>({ strict: false });
  if (oidc) {
    app.options(`${METADATA_PATH}/*`, (context) => context.body(null, 204, METADATA_HEADERS));
    app.get(`${METADATA_PATH}/*`, (context) => {
      const resource = resourceIdentifier(
        oidc,
        sources.publicOrigin(context.env.incoming),
        context.req.path.endsWith('/sse'),
      );
      return context.json(buildMetadata(oidc, resource), 200, METADATA_HEADERS);
    });
  }

  // Probes come by IP address and learn nothing, so they are not guarded.
  for (const path of ['/health', '/ping']) app.all(path, (context) => context.json({ status: 'ok' }));
  app.all('/readyz', (context) => {
    const reason = gateway.whyNotReady;
    const mode = settings().outgoingAuth.source === 'discovered' ? 'dynamic' : 'static';
    return reason
      ? context.json({ status: 'not_ready', mode, reason }, 503)
      : context.json({ status: 'ready', mode });
  });
  app.get(
    '/status',
    report(() => statusReport(gateway)),
  );
  app.all('/status', (context) => context.json({ error: 'method_not_allowed' }, 405, { allow: 'GET, HEAD' }));
  app.all(
    '/api/backends/health',
    report(() => healthReport(gateway.backends)),
  );

  const scrape = gateway.options.observer?.scrape;
  if (scrape) {
    app.get('/metrics', async (context) => {
      const { incoming, outgoing } = context.env;
      if (!isByAddress(incoming)) checkHostAndOrigin(incoming, outgoing, settings(), bindsLoopback);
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
