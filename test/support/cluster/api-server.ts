import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer, ServerResponse } from 'node:http';
import { onCleanup } from '../cleanup.js';
import { tempFolder, writeConfig } from '../gateway.js';
import { createAdmin } from './admin.js';
import { ApiError } from './api-error.js';
import { dispatch, readBody } from './endpoints.js';
import { createFaults } from './faults.js';
import { collectGarbage } from './garbage-collector.js';
import { builtIn } from './kinds.js';
import { createPager } from './pages.js';
import { ADMIN, accountUser } from './rbac.js';
import { targetOf } from './request-target.js';
import { createStore } from './store.js';
import { createWatches } from './watches.js';

const kubeconfigFor = (server, token, namespace) => ({
  apiVersion: 'v1',
  kind: 'Config',
  // The client library refuses plain HTTP without this setting.
  clusters: [{ name: 'stand-in', cluster: { server, 'insecure-skip-tls-verify': true } }],
  users: [{ name: 'user', user: { token } }],
  contexts: [{ name: 'stand-in', context: { cluster: 'stand-in', user: 'user', namespace } }],
  'current-context': 'stand-in',
});

/** Starts a stand-in for the Kubernetes API server on loopback, and stops it when the test ends. */
export async function startApiServer({
  crds = [],
  namespace: defaultNamespace = 'default',
  bookmarkMs = 1000,
  pageSize = Number.POSITIVE_INFINITY,
} = {}) {
  const store = createStore();
  const admin = createAdmin(store, defaultNamespace);
  const watches = createWatches(store, bookmarkMs);
  const faults = createFaults();
  const parts = {
    store,
    watches,
    pageOf: createPager(store, pageSize),
    findAttachable: (_container) => undefined,
  };
  const folder = tempFolder();
  const adminToken = randomUUID();
  const accounts = new Map();
  const requests = [];
  const denied = [];
  collectGarbage(store);
  admin.apply(crds);

  function userOf({ headers }) {
    const token = headers.authorization?.replace(/^Bearer /, '');
    if (token === adminToken) return ADMIN;
    const { namespace, name } = accounts.get(token) ?? {};
    return store.get(builtIn('ServiceAccount'), namespace, name) && accountUser(namespace, name);
  }

  function tokenFor(name, namespace = defaultNamespace) {
    const token = randomUUID();
    accounts.set(token, { namespace, name });
    return token;
  }

  async function answer(request, response) {
    const target = { ...targetOf(request), user: userOf(request) };
    const { user: who, verb, group, resource, namespace, name } = target;
    const entry = { who, verb, group, resource, namespace, name };
    requests.push(entry);
    let result = null;
    try {
      const body = request.headers.upgrade ? {} : await readBody(request);
      entry.name ??= body.metadata?.name;
      await faults.inflictOn(entry);
      if (!who) throw new ApiError(401, 'Unauthorized');
      if (verb === 'watch' && response.destroyed) return;
      result = dispatch(parts, target, { request, response, body });
    } catch (error) {
      const { code, status, message } = error instanceof ApiError ? error : new ApiError(500, error.stack);
      if (code === 401 || code === 403) denied.push(Object.assign(entry, { message }));
      result = { code, body: status };
    }
    entry.status = result.code;
    if (result.body)
      response
        .writeHead(result.code, {
          'content-type': 'application/json',
          ...(result.code === 429 && { 'retry-after': '1' }),
        })
        .end(JSON.stringify(result.body));
  }

  const sockets = new Set();
  const server = createServer({ keepAliveTimeout: 0 }, answer)
    .on('connection', (socket) => sockets.add(socket.on('close', () => sockets.delete(socket))))
    .on('upgrade', (request, socket) => {
      socket.on('error', () => socket.destroy());
      // A refused upgrade is answered in plain HTTP.
      const response = new ServerResponse(request).on('finish', () => socket.end());
      response.assignSocket(socket);
      answer(request, response);
    });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onCleanup(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  const url = `http://127.0.0.1:${server.address().port}`;

  return {
    ...admin,
    url,
    store,
    adminToken,
    tokenFor,
    requests,
    denied,
    writes: () => requests.filter(({ verb }) => !['get', 'list', 'watch'].includes(verb)),
    compact: store.compact,
    dropWatches: watches.dropAll,
    openWatches: watches.count,
    fail: faults.fail,
    stall: faults.stall,
    /** `find({ namespace, name, container })` returns the `connect` of serveAttach, or nothing. */
    onAttach(find) {
      parts.findAttachable = find;
    },
    /** Writes a kubeconfig for a service account, or for the admin, and returns its path. */
    kubeconfig(account?, namespace = defaultNamespace) {
      const token = account ? tokenFor(account, namespace) : adminToken;
      return writeConfig(kubeconfigFor(url, token, namespace), `${randomUUID()}.kubeconfig`, folder);
    },
  };
}
