import { relative } from 'node:path';
import { App, type AppOptions } from '../app/app.js';
import { processLogStream } from '../app/standard-output.js';
import { logProcessEvents } from './process-events.js';
import { exitBySignal, watchStopSignals } from './stop-signals.js';

export type ServeOptions = Pick<
  AppOptions,
  'config' | 'stdio' | 'logFormat' | 'enableAudit' | 'auditFile' | 'sessionTtl' | 'debug'
> & { readonly host: string; readonly port: number };

/** Runs the gateway as this process, until a signal or the end of stdin stops it. */
export async function serve({ host, port, ...options }: ServeOptions): Promise<never> {
  const app = await App.create({
    ...options,
    environment: process.env,
    stdout: processLogStream(process.stdout),
    stderr: processLogStream(process.stderr),
    startedAt: performance.timeOrigin,
    onLogsOpened: logProcessEvents,
  });
  // No child process may outlive a crash.
  process.on('exit', () => app.killProcesses());

  const signals = watchStopSignals();
  const stopRequests = [signals.first];
  if (options.stdio) stopRequests.push(app.serveStdio(process.stdin, process.stdout));
  else await app.listen({ host, port, cliCommand: thisCommand() });
  process.on('SIGHUP', () => app.reload());
  await Promise.race(stopRequests);

  const secondSignal = await Promise.race([app.close(), signals.second]);
  if (secondSignal) {
    app.logs.log.warn('a second signal came, so vmcp stops at once');
    await app.closeNow();
    return exitBySignal(secondSignal);
  }
  // A plain exit would wait for a sync of the audit file that is stuck on the disk.
  return app.logs.isSyncing ? exitBySignal('SIGKILL') : process.exit(0);
}

/** How to run this CLI from the current folder, quoted for a shell. */
function thisCommand(): string {
  const script = relative('.', process.argv[1] ?? '');
  return `node ${/^[\w@./\\-]+$/.test(script) ? script : `'${script}'`}`;
}
