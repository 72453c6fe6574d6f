// An OTLP/HTTP receiver. The field numbers are those of opentelemetry-proto.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { buffer } from 'node:stream/consumers';
import { onCleanup } from '../support/cleanup.js';
import { decode } from './protobuf.js';

const SPAN_KINDS = ['unspecified', 'internal', 'server', 'client'];
const STATUS_ERROR = 2;

const attributesOf = (message, field) =>
  Object.fromEntries(message.messages(field).map((pair) => [pair.text(1), pair.message(2).text(1)]));

const spanOf = (span) => ({
  traceId: span.text(1, 'hex'),
  id: span.text(2, 'hex'),
  parentId: span.text(4, 'hex'),
  name: span.text(5),
  kind: SPAN_KINDS[span.one(6)],
  attributes: attributesOf(span, 9),
  isError: span.message(15).one(3) === STATUS_ERROR,
});

const metricOf = (metric) => ({
  name: metric.text(1),
  unit: metric.text(3),
  // Of a gauge or a sum.
  points: [5, 7]
    .flatMap((field) => metric.message(field).messages(1))
    .map((point) => ({ labels: attributesOf(point, 7), value: point.one(4)?.readDoubleLE() })),
});

const logOf = (record) => ({
  body: record.message(5).text(1),
  attributes: attributesOf(record, 6),
  eventName: record.text(12),
});

/** A test may set `answer` to another HTTP status, or to `hang`. Only what got 200 counts as received. */
export async function startCollector(tls?) {
  const requests = [];
  const receive = async (request, response) => {
    const { url: path, headers } = request;
    const body = await buffer(request);
    const { answer } = collector;
    requests.push({ path, headers, body, answer });
    if (answer !== 'hang') response.writeHead(answer).end();
  };
  const server = tls ? createTlsServer(tls, receive) : createServer(receive);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onCleanup(() => void server.close().closeAllConnections());

  // Every signal nests alike: resources, then scopes, then items.
  const items = (signal, read) => () =>
    requests
      .filter(({ path, answer }) => path.endsWith(`/v1/${signal}`) && answer === 200)
      .flatMap(({ body }) => decode(body).messages(1))
      .flatMap((group) =>
        group
          .messages(2)
          .flatMap((scope) => scope.messages(2))
          .map((item) => ({ ...read(item), resource: attributesOf(group.message(1), 1) })),
      );
  const collector = {
    answer: 200,
    endpoint: `127.0.0.1:${server.address().port}`,
    requests,
    spans: items('traces', spanOf),
    metrics: items('metrics', metricOf),
    logs: items('logs', logOf),
  };
  return collector;
}
