import { PassThrough, Writable } from 'node:stream';
import { Attach } from '@kubernetes/client-node';
import type { AttachTarget } from '../../config/backends.js';
import type { Pipe } from '../../core/pipe.js';
import { errorMessage } from '../../util/errors.js';
import { asObject } from '../../util/json.js';
import type { KubernetesApi } from './api.js';

/** Kubelets, and load balancers in front of API servers, close idle streams. */
const PING_MS = 30_000;
/** The first byte of a message names its stream. */
const STDIN = Buffer.of(0);

/** Attaches to the stdin and stdout of a running container. */
export function attachTo(api: KubernetesApi, { namespace, pod, container }: AttachTarget): Pipe {
  const output = new PassThrough();
  const connecting = new Attach(api.kubeConfig).attach(
    namespace || api.ownNamespace,
    pod,
    container,
    output,
    null,
    // This stream only makes the library ask for stdin. It would queue whatever was written here without a limit.
    new PassThrough(),
    false,
  );
  // A write lasts until the socket has accepted it, so `writableLength` is the backlog. A failure is reported by
  // `ended`.
  const input = new Writable({
    write: (chunk: Buffer, _encoding, done) =>
      void connecting.then(
        (socket) => socket.send(Buffer.concat([STDIN, chunk]), () => done()),
        () => done(),
      ),
  });
  const ended = connecting.then(
    (socket) => {
      const pings = setInterval(() => socket.ping(), PING_MS).unref();
      return new Promise<string>((resolve) =>
        socket.on('error', () => {}).once('close', () => resolve('its container has ended or let go')),
      ).finally(() => clearInterval(pings));
    },
    (error) => `its container cannot be attached to (${asObject(error).message ?? errorMessage(error)})`,
  );
  return {
    input,
    output,
    ended,
    close: () =>
      void connecting.then(
        (socket) => socket.close(),
        () => {},
      ),
  };
}
