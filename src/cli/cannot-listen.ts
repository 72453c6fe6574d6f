import { errorMessage } from '../util/errors.js';

export function cannotListen(host: string, port: number, error: unknown): never {
  throw new Error(
    `Cannot listen on ${host}:${port} (${errorMessage(error)}). Choose another --port or --host`,
  );
}
