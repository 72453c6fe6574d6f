import { randomUUID } from 'node:crypto';
import { request as httpRequest } from 'node:http';
import { text as readBody } from 'node:stream/consumers';
import { decodeJwt } from 'jose';
import { onCleanup } from '../../support/cleanup.js';
import { listen, serveOverHttp, text } from '../../support/sdk-servers.js';

export const KINDS = ['legacy', 'modern', 'sse'];

export async function serve(listener) {
  const server = await listen(listener);
  onCleanup(server.close);
  return { ...server, origin: new URL(server.url).origin };
}

export function sendJson(response, status, body) {
  response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
}

/** Passes a request on to `url`, and its reply back as it comes. */
export function relay(request, response, url) {
  const onward = httpRequest(
    url,
    { method: request.method, headers: request.headers, agent: false },
    (reply) => {
      response.writeHead(reply.statusCode, reply.headers).flushHeaders();
      reply.on('error', () => response.destroy()).pipe(response);
    },
  );
  response.on('close', () => onward.destroy());
  request.pipe(onward.on('error', () => response.destroy()));
}

/**
 * A real SDK server behind a guard. `identify` turns a request's headers into a name, or nothing for a 401.
 * A test can set `lacks` to give the scopes that a request is refused for.
 * Each name has a server of its own, which offers `whoami` and `only_NAME` and knows no other's sessions.
 */
export async function guardedBackend(name, kind, identify, { challenge = () => 'Bearer' } = {}) {
  const seen = [];
  const servers = new Map();
  const start = async (who) => {
    const whoami = {
      run(args, { state }) {
        state.id ??= randomUUID();
        return text({ who, session: state.id, ...args });
      },
    };
    return serveOverHttp(() => ({ tools: { whoami, [`only_${who}`]: whoami } }), kind);
  };
  onCleanup(() => Promise.all([...servers.values()].map(async (server) => (await server).close())));
  const guard = await serve(async (request, response) => {
    seen.push(request.headers);
    const who = await identify(request.headers, request);
    if (!who) return response.writeHead(401, { 'www-authenticate': challenge() }).end();
    const scope = await backend.lacks(request.headers);
    const tooNarrow = `Bearer error="insufficient_scope", scope="${scope}"`;
    if (scope) return response.writeHead(403, { 'www-authenticate': tooNarrow }).end();
    if (!servers.has(who)) servers.set(who, start(who));
    relay(request, response, new URL(request.url, (await servers.get(who)).url));
  });
  const backend = { ...guard, seen, entry: { name, url: guard.url }, lacks: (_headers) => '' };
  return backend;
}

/**
 * Grants tokens to clients, and exchanges a JWT for a token of its `sub`.
 * `answer` can take a request over, by returning a status and a body.
 */
export async function tokenEndpoint(answer = (_request) => undefined) {
  const owners = new Map();
  const endpoint = {
    owners,
    requests: [],
    lifetime: 3600,
    ownerOf: (headers) => owners.get(headers.authorization?.replace('Bearer ', '')),
    /** For a backend that has no use for the gateway's own token. */
    userOf: (headers) => [endpoint.ownerOf(headers)].find((owner) => owner !== 'gateway'),
    requestsFor: (who) => endpoint.requests.filter((request) => request.who === who),
  };
  const { origin } = await serve(async (request, response) => {
    const form = Object.fromEntries(new URLSearchParams(await readBody(request)));
    const claims = form.subject_token ? decodeJwt(form.subject_token) : { sub: 'gateway' };
    const received = { form, headers: request.headers, who: claims.sub, claims };
    endpoint.requests.push(received);
    const own = await answer(received);
    if (own) return sendJson(response, ...own);
    const token = `granted-${randomUUID()}`;
    owners.set(token, claims.sub);
    sendJson(response, 200, { access_token: token, token_type: 'Bearer', expires_in: endpoint.lifetime });
  });
  return Object.assign(endpoint, { url: `${origin}/token` });
}

export const exchangeAt = ({ url }, more = {}) => ({
  type: 'token_exchange',
  tokenExchange: { tokenUrl: url, ...more },
});

export const grantAt = ({ url }, more = {}) => ({
  type: 'client_credentials',
  clientCredentials: { tokenUrl: url, clientId: 'gateway', clientSecret: 'client-secret', ...more },
});

export const basic = (pair) => `Basic ${Buffer.from(pair).toString('base64')}`;
