import { readFileSync } from 'node:fs';
import { SourceMap } from 'node:module';
import { basename } from 'node:path';
import { fileURLToPath } from 'node:url';

const FRAME = /(file:\/\/\S+?):(\d+):(\d+)\)?$/;

/**
 * Finds the source line of a log statement. Source maps are read on first use, which saves the start-up time and
 * memory that `--enable-source-maps` spends on every dependency.
 */
export class CallSites {
  private readonly maps = new Map<string, SourceMap | undefined>();

  /** The place that called `method`, as `backend/pool.ts:41`. */
  findCaller(method: (...args: never[]) => unknown): string {
    const trace: { stack?: string } = {};
    Error.captureStackTrace(trace, method);
    const [, url, line, column] = FRAME.exec(trace.stack?.split('\n')[1] ?? '') ?? [];
    if (url === undefined) return 'unknown:0';
    const entry = this.loadMap(url)?.findEntry(Number(line) - 1, Number(column) - 1);
    return entry && 'originalLine' in entry
      ? `${entry.originalSource.replace(/^.*?src\//, '')}:${entry.originalLine + 1}`
      : `${basename(url)}:${line}`;
  }

  private loadMap(url: string): SourceMap | undefined {
    if (!this.maps.has(url)) {
      try {
        this.maps.set(url, new SourceMap(JSON.parse(readFileSync(`${fileURLToPath(url)}.map`, 'utf8'))));
      } catch {
        this.maps.set(url, undefined);
      }
    }
    return this.maps.get(url);
  }
}
