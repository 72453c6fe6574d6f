import { mkdirSync, readdirSync, readFileSync, rmSync, statSync, utimesSync } from 'node:fs';
import { homedir } from 'node:os';
import { isAbsolute, join } from 'node:path';
import type { Environment } from '../config/variables.js';
import type { Logger } from '../core/logger.js';
import { errorMessage } from '../util/errors.js';
import { replaceFile } from '../util/files.js';

const MAX_FILE_BYTES = 16 * 1024 * 1024;
const MAX_FILES = 1000;
const MAX_UNUSED_MS = 90 * 24 * 3_600_000;

/** The folder in which lists are cached between runs. The gateway works without it, so nothing here throws. */
export class CacheFolder {
  private isPruned = false;
  private hasFailed = false;

  constructor(
    private readonly environment: Environment,
    private readonly log: Logger,
  ) {}

  read(name: string): string | undefined {
    try {
      const file = join(folderPath(this.environment), name);
      return statSync(file).size > MAX_FILE_BYTES ? undefined : readFileSync(file, 'utf8');
    } catch {
      return undefined;
    }
  }

  write(name: string, text: string): void {
    this.change((folder) => {
      // If the new contents are too large to cache, the old file is out of date and has to go.
      if (Buffer.byteLength(text) > MAX_FILE_BYTES) return rmSync(join(folder, name), { force: true });
      mkdirSync(folder, { recursive: true, mode: 0o700 });
      replaceFile(join(folder, name), text, 0o600);
      if (!this.isPruned) prune(folder);
      this.isPruned = true;
    });
  }

  /** Marks a file as used, so that it is not pruned. */
  touch(name: string): void {
    this.change((folder) => utimesSync(join(folder, name), new Date(), new Date()));
  }

  private change(work: (folder: string) => void): void {
    try {
      work(folderPath(this.environment));
    } catch (error) {
      if (!this.hasFailed)
        this.log.info('lists are not cached between runs', {
          error: errorMessage(error),
          remedy: 'set XDG_CACHE_HOME to a folder that vmcp can write to',
        });
      this.hasFailed = true;
    }
  }
}

function folderPath({ XDG_CACHE_HOME: home = '' }: Environment): string {
  const folder = join(isAbsolute(home) ? home : join(homedir(), '.cache'), 'vmcp', 'lists');
  if (!isAbsolute(folder)) throw new Error('there is no home folder');
  return folder;
}

/** Removes old files. Each change to a backend's config leaves one behind. */
function prune(folder: string): void {
  const files = readdirSync(folder)
    .map((name) => join(folder, name))
    .map((file) => ({ file, usedAt: statSync(file, { throwIfNoEntry: false })?.mtimeMs ?? 0 }))
    .sort((a, b) => b.usedAt - a.usedAt);
  for (const [index, { file, usedAt }] of files.entries())
    if (index >= MAX_FILES || usedAt < Date.now() - MAX_UNUSED_MS) rmSync(file, { force: true });
}
