import { type ChildProcessWithoutNullStreams, execFile, spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { getDefaultEnvironment } from '@modelcontextprotocol/sdk/client/stdio.js';
import { type BulkheadPolicy, bulkhead } from 'cockatiel';
import spawn from 'cross-spawn';
import type { StdioBackendConfig } from '../config/backends.js';
import type { Limits } from '../config/schema.js';
import type { Environment } from '../config/variables.js';
import { pollWhile, waitAtMost } from '../util/async.js';
import type { Evictable } from './eviction.js';

const GRACE_AFTER_EOF_MS = 500;
const GRACE_AFTER_SIGTERM_MS = 2000;
const TASKKILL_OPTIONS = { windowsHide: true, timeout: 5000 };

/** A start that hangs gives up its slot after this long, so that it cannot hold up the others. */
const MAX_START_SLOT_MS = 15_000;

type Child = ChildProcessWithoutNullStreams;

/**
 * All the gateway's child processes. Except on Windows, each leads a process group, so that its whole tree can be
 * ended.
 */
export class Processes {
  private readonly running = new Map<Child, Promise<void> | undefined>();
  private readonly starts: BulkheadPolicy;
  private readonly reservations = new Set<Evictable>();

  constructor(
    private readonly limits: Limits,
    private readonly environment: Environment,
    private readonly isWindows = process.platform === 'win32',
  ) {
    // The queue needs no limit of its own, because each waiting start holds a reservation.
    this.starts = bulkhead(limits.maxConcurrentStarts, Number.POSITIVE_INFINITY);
  }

  get count(): number {
    return this.running.size;
  }

  get isFull(): boolean {
    return this.reservations.size >= this.limits.maxProcesses;
  }

  /** The connections of all backends that count against the limit on processes. */
  get holders(): Evictable[] {
    return [...this.reservations];
  }

  /** Counts one process against the limit, until the returned function is called. */
  reserve(holder: Evictable): () => void {
    this.reservations.add(holder);
    return () => this.reservations.delete(holder);
  }

  /** Runs `start` as soon as fewer than `maxConcurrentStarts` others are starting. */
  limitStarts<T>(start: () => Promise<T>): Promise<T> {
    return new Promise((resolve) => {
      void this.starts.execute(() => {
        const started = start();
        resolve(started);
        return waitAtMost(MAX_START_SLOT_MS, started);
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

  /**
   * Ends the child and everything it started: first by closing its input, then with SIGTERM, and then with SIGKILL.
   */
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

  /** Kills every process at once, for when the gateway is exiting and cannot wait. */
  killAll(): void {
    for (const child of this.running.keys()) {
      if (!this.isWindows) signalGroup(child, 'SIGKILL');
      else if (isRunning(child)) spawnSync(...taskkillCommand(child), TASKKILL_OPTIONS);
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

/** Returns whether any process was there to receive the signal. */
function signalGroup(child: Child, signal: NodeJS.Signals | 0): boolean {
  if (child.pid === undefined) return false;
  try {
    return process.kill(-child.pid, signal);
  } catch {
    return false;
  }
}

/**
 * Windows finds a tree by its root, so the root is killed last. Once it has exited, its id may belong to another
 * process.
 */
async function endWindowsTree(child: Child): Promise<void> {
  if (!isRunning(child)) return;
  await new Promise((done) => execFile(...taskkillCommand(child), TASKKILL_OPTIONS, done));
  child.kill('SIGKILL');
}

/** Names taskkill by its full path, because Windows would look in the current folder first. */
function taskkillCommand({ pid }: Child): [string, string[]] {
  const program = join(process.env.SystemRoot ?? 'C:\\Windows', 'System32', 'taskkill.exe');
  return [program, ['/pid', String(pid), '/T', '/F']];
}

/** Behind a company proxy, `npx` and `uvx` cannot download a server without these, and they retry silently. */
const AUTHORITIES = ['NODE_EXTRA_CA_CERTS', 'SSL_CERT_FILE', 'SSL_CERT_DIR'];
/** The SDK leaves these out, and a child then cannot find a program by its bare name. */
const WINDOWS_LOOKUP = ['PATHEXT', 'COMSPEC'];

/** The environment of a backend's process: a few of the gateway's variables, and those in the backend's config. */
function childEnvironment(
  own: Readonly<Record<string, string>>,
  environment: Environment,
  isWindows: boolean,
): NodeJS.ProcessEnv {
  const names = isWindows ? [...AUTHORITIES, ...WINDOWS_LOOKUP] : AUTHORITIES;
  const inherited = {
    ...getDefaultEnvironment(),
    ...Object.fromEntries(names.map((name) => [name, environment[name]])),
  };
  // Windows ignores the case of names. Given both `PATH` and `Path`, Node would pass on only the first.
  if (isWindows) for (const name of Object.keys(own)) delete inherited[name.toUpperCase()];
  return { ...inherited, ...own };
}
