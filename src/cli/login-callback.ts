import { once } from 'node:events';
import { createServer } from 'node:http';
import { deferred, waitAtMost } from '../util/async.js';
import { errorMessage } from '../util/errors.js';

const LOGIN_WAIT_MINUTES = 10;
const PATH = '/callback';

/** The loopback server to which the browser returns after a login. */
export interface Callback {
  readonly url: string;
  /** The query with which the browser came back. */
  answer(): Promise<URLSearchParams>;
  close(): void;
}

/** Listens on loopback for the browser. A request without this login's path and `state` is from someone else, and is ignored. */
export async function openCallback(port: number, state: string): Promise<Callback> {
  const arrived = deferred<URLSearchParams>();
  const server = createServer((request, response) => {
    // A query may hold question marks of its own.
    const [path, ...rest] = (request.url ?? '').split('?');
    const query = new URLSearchParams(rest.join('?'));
    const isOurs = path === PATH && query.get('state') === state;
    response.writeHead(isOurs ? 200 : 404, { 'content-type': 'text/plain', connection: 'close' });
    response.end(isOurs ? 'You can close this page and return to the terminal.\n' : 'Not found\n', () => {
      if (isOurs) arrived.resolve(query);
    });
  });
  await once(server.listen(port, '127.0.0.1'), 'listening').catch((error) => {
    throw new Error(
      `Cannot wait for the browser (${errorMessage(error)}). Choose another oauth.callbackPort`,
    );
  });
  const address = server.address();
  return {
    url: `http://127.0.0.1:${typeof address === 'object' && address ? address.port : port}${PATH}`,
    async answer() {
      if (await waitAtMost(LOGIN_WAIT_MINUTES * 60_000, arrived.promise)) return arrived.promise;
      throw new Error(`the browser did not come back within ${LOGIN_WAIT_MINUTES} minutes`);
    },
    close: () => server.close().closeAllConnections(),
  };
}
