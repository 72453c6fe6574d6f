import { once } from 'node:events';
import { createServer } from 'node:http';
import { onCleanup } from '../support/cleanup.js';

/** Takes any OTLP export, and notes its path and headers. */
export async function startCollector() {
  const exports = [];
  const server = createServer((request, response) => {
    exports.push({ path: request.url, ...request.headers });
    request.resume().on('end', () => response.end());
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onCleanup(() => void server.close());
  return { url: `http://127.0.0.1:${server.address().port}`, exports };
}
