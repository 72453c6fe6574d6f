import { format } from 'node:util';
import type { Logs } from '../app/logs.js';
import { errorMessage } from '../util/errors.js';

/** Turns console output, Node's warnings and crashes into log lines, so that nothing else reaches the output. */
export function logProcessEvents({ log, flush }: Logs): void {
  const describe = (error: unknown): string => (error instanceof Error && error.stack) || errorMessage(error);
  for (const method of ['debug', 'log', 'info', 'warn', 'error'] as const)
    console[method] = (...parts: unknown[]) =>
      log.warnOnce('a library printed this', { text: format(...parts) });
  process.removeAllListeners('warning');
  process.on('warning', (warning) => log.warn('Node.js warning', { warning: describe(warning) }));
  process.on('unhandledRejection', (error) => log.error('unhandled rejection', { error: describe(error) }));
  process.on('uncaughtException', (error) => {
    log.error('vmcp crashed', { error: describe(error) });
    void flush().then(() => process.exit(1));
  });
}
