import { once } from 'node:events';
import { createServer, request as send } from 'node:http';
import { pipeline } from 'node:stream';
import { portNumber } from './container.js';
import { isReady } from './pod.js';
import { hasLabels } from './selectors.js';

const SERVICE_HOST = /^([^.]+)\.([^.]+)\.svc(?:\.cluster\.local)?$/;

/** The URLs at which the ready pods answer for a Service URL. A cluster may send a caller to any of them. */
export function endpointUrls(api, serviceUrl) {
  const url = new URL(serviceUrl);
  const [, name, namespace] = SERVICE_HOST.exec(url.hostname) ?? [];
  const { ports, selector } = (name && api.get('Service', name, namespace)?.spec) ?? {};
  const port = ports?.find(({ port }) => port === Number(url.port || 80));
  if (!port) throw new Error(`${url.host} is not the port of a Service`);
  return api
    .list('Pod', namespace)
    .filter((pod) => selector && isReady(pod) && hasLabels(pod, selector))
    .flatMap(({ spec, status }) => {
      const targetPort = portNumber(spec.containers, port.targetPort);
      url.host = `${status.podIP}:${targetPort}`;
      return targetPort ? [url.href] : [];
    });
}

/** The URL of the first ready pod of a Service. Throws if there is none. */
export function reachableUrl(api, serviceUrl) {
  const [url] = endpointUrls(api, serviceUrl);
  if (!url) throw new Error(`${new URL(serviceUrl).host} has no ready pod`);
  return url;
}

/** Stands in for cluster DNS and kube-proxy: an HTTP proxy that reaches Services and nothing else. */
export async function startServiceProxy(api) {
  const refused = [];
  const exposed = new Map();
  const server = createServer({ keepAliveTimeout: 0 }, (request, response) => {
    let url = null;
    try {
      url = new URL(exposed.get(request.url) ?? reachableUrl(api, request.url));
    } catch (error) {
      refused.push(error.message);
      // In a cluster this is a failed connection, not an HTTP answer.
      response.destroy();
      return;
    }
    // A pod binds loopback here, where vmcp expects a loopback Host. Bound to 0.0.0.0, it takes the Service's name.
    const headers = { ...request.headers, host: url.host };
    const upstream = send(url, { method: request.method, headers, agent: false }, (reply) => {
      response.writeHead(reply.statusCode, reply.headers).flushHeaders();
      pipeline(reply, response, () => upstream.destroy());
    });
    upstream.on('error', () => response.destroy());
    response.on('close', () => upstream.destroy());
    request.pipe(upstream);
  }).on('connect', (request, socket) => {
    refused.push(`${request.url} was asked for as a tunnel`);
    socket.on('error', () => socket.destroy()).end('HTTP/1.1 403 Forbidden\r\n\r\n');
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    refused,
    /** Gives a server of the test's own the URL of a Service, at which pods reach it. */
    expose(name, server) {
      const url = `http://${name}.default.svc.cluster.local/mcp`;
      exposed.set(url, server.url);
      return url;
    },
    close: () => server.close().closeAllConnections(),
  };
}
