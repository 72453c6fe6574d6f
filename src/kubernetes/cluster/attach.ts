import { PassThrough, Writable } from 'node:stream';
import { Attach } from '@kubernetes/client-node';
import type { AttachTarget } from '../../config/backends.js';
import type { Pipe } from '../../core/pipe.js';
import { errorMessage } from '../../util/errors.js';
import { asObject } from '../../util/json.js';
import type { Api } from './api.js';

/** Idle streams are cut off by kubelets and by load balancers before API servers. */
const PING_MS = 30_000;
/** The first byte of a message names its stream. */
const STDIN = Buffer.of(0);

/** The input and output of a running container. */
export function attachTo(api: Api, { namespace, pod, container }: AttachTarget): Pipe {
  const output = new PassThrough();
  const connecting = new Attach(api.kubeConfig).attach(
    namespace || api.ownNamespace,
    pod,
    container,
    output,
    null,
    // Only to ask for stdin: the library would queue whatever came from here without a limit.
    new PassThrough(),
    false,
  );
  // A write lasts until the socket has taken it, so `writableLength` is the backlog. `ended` tells of a failure.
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
