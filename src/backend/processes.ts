import { type ChildProcessWithoutNullStreams, execFile, spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { type BulkheadPolicy, bulkhead } from 'cockatiel';
import spawn from 'cross-spawn';
import type { StdioBackendConfig } from '../config/backends.js';
import type { Limits } from '../config/schema.js';
import type { Environment } from '../config/variables.js';
import { pollWhile, waitAtMost } from '../util/async.js';
import { childEnvironment } from './child-environment.js';
import type { Evictable } from './eviction.js';

const GRACE_AFTER_EOF_MS = 500;
const GRACE_AFTER_SIGTERM_MS = 2000;
const TASKKILL_OPTIONS = { windowsHide: true, timeout: 5000 };

/** A start that hangs gives up its turn after this long, so that it cannot hold up the others. */
const LONGEST_TURN_MS = 15_000;

type Child = ChildProcessWithoutNullStreams;

/** Every child process of the gateway. Except on Windows, each leads a process group, by which its tree is ended. */
export class Processes {
  private readonly running = new Map<Child, Promise<void> | undefined>();
  private readonly starts: BulkheadPolicy;
  private readonly reservations = new Set<Evictable>();

  constructor(
    private readonly limits: Limits,
    private readonly environment: Environment,
    private readonly isWindows = process.platform === 'win32',
  ) {
    // Each waiting start holds a reservation, so those bound the queue.
    this.starts = bulkhead(limits.maxConcurrentStarts, Number.POSITIVE_INFINITY);
  }

  get count(): number {
    return this.running.size;
  }

  get isFull(): boolean {
    return this.reservations.size >= this.limits.maxProcesses;
  }

  /** The links of all backends that count against the limit. */
  get holders(): Evictable[] {
    return [...this.reservations];
  }

  /** Counts one process against the limit, until the returned function is called. */
  reserve(holder: Evictable): () => void {
    this.reservations.add(holder);
    return () => this.reservations.delete(holder);
  }

  /** Runs `start` when few enough others are starting. */
  inTurn<T>(start: () => Promise<T>): Promise<T> {
    return new Promise((resolve) => {
      void this.starts.execute(() => {
        const started = start();
        resolve(started);
        return waitAtMost(LONGEST_TURN_MS, started);
      });
    });
  }

  spawn({ command, args, env, cwd }: StdioBackendConfig): Child {
    // On Windows, `npx` is a batch file that only cmd.exe can run. cross-spawn quotes the arguments for it.
    const child = spawn(command, args, {
      cwd,
      env: childEnvironment(env, this.environment, this.isWindows),
      stdio: 'pipe',
      detached: !this.isWindows,
      windowsHide: true,
    }) as Child; // Its types do not tell, as Node's do, that 'pipe' gives all three streams.
    this.running.set(child, undefined);
    return child;
  }

  /** Ends the child and all it started: by end of input, then SIGTERM, then SIGKILL. */
  end(child: Child): Promise<void> {
    if (!this.running.has(child)) return Promise.resolve();
    const ending =
      this.running.get(child) ?? endTree(child, this.isWindows).then(() => void this.running.delete(child));
    this.running.set(child, ending);
    return ending;
  }

  async endAll(): Promise<void> {
    await Promise.all([...this.running.keys()].map((child) => this.end(child)));
  }

  /** For when the gateway is exiting and cannot wait. */
  killAll(): void {
    for (const child of this.running.keys()) {
      if (!this.isWindows) signalGroup(child, 'SIGKILL');
      else if (isRunning(child)) spawnSync(...taskkillOf(child), TASKKILL_OPTIONS);
    }
  }
}

async function endTree(child: Child, isWindows: boolean): Promise<void> {
  child.stdin?.end();
  await pollWhile(() => isRunning(child), GRACE_AFTER_EOF_MS);
  await (isWindows ? endWindowsTree(child) : endGroup(child));
  // A process that left the tree may still hold the pipes.
  for (const pipe of child.stdio) pipe?.destroy();
}

function isRunning(child: Child): boolean {
  return child.pid !== undefined && child.exitCode === null && child.signalCode === null;
}

async function endGroup(child: Child): Promise<void> {
  signalGroup(child, 'SIGTERM');
  await pollWhile(() => signalGroup(child, 0), GRACE_AFTER_SIGTERM_MS);
  signalGroup(child, 'SIGKILL');
}

/** Tells whether any process was there to receive the signal. */
function signalGroup(child: Child, signal: NodeJS.Signals | 0): boolean {
  if (child.pid === undefined) return false;
  try {
    return process.kill(-child.pid, signal);
  } catch {
    return false;
  }
}

/** Windows finds a tree by its root, so the root goes last. Once it has exited, its id may be another's. */
async function endWindowsTree(child: Child): Promise<void> {
  if (!isRunning(child)) return;
  await new Promise((done) => execFile(...taskkillOf(child), TASKKILL_OPTIONS, done));
  child.kill('SIGKILL');
}

/** By its full path, as Windows would look in the current folder first. */
function taskkillOf({ pid }: Child): [string, string[]] {
  const program = join(process.env.SystemRoot ?? 'C:\\Windows', 'System32', 'taskkill.exe');
  return [program, ['/pid', String(pid), '/T', '/F']];
}
