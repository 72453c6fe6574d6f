import { isObject, type JsonObject } from '../../util/json.js';
import { MAX_LINE_CHARS } from './lines.js';

const CRI = /^\d{4}-\S+ (stdout|stderr) ([PF])(?::\S+)?(?: |$)/;
/**
 * The keys of Docker's format. A collector's record has `log` and `stream` too, but no newline that tells a whole
 * line from a part.
 */
const DOCKER_KEYS = ['log', 'stream', 'time', 'attrs'];
/** The keys under which Docker and collectors put a line that they have not parsed. */
const WRAPPER_KEYS = ['log', 'message', 'line'];

export interface Parsed {
  readonly value: JsonObject;
  /** The same object as JSON text, in which long integers are still exact. */
  readonly json: string;
}

/** `incomplete` means a part of a line whose rest is still to come. */
export type Unwrapped = Parsed | 'incomplete' | 'unreadable' | 'blank';

/** Finds the JSON object in a line of one file, whatever a container runtime or `kubectl` has put around it. */
export class Unwrapper {
  /** The parts of unfinished lines, by stream, because those of stdout and stderr may be interleaved. */
  private readonly parts = new Map<string, string>();

  get unfinishedLines(): number {
    return this.parts.size;
  }

  unwrap(line: string): Unwrapped {
    const cri = line.startsWith('{') ? null : CRI.exec(line);
    if (cri) return this.join(cri[1] ?? '', line.slice(cri[0].length), cri[2] === 'F');
    const parsed = parse(line);
    if (typeof parsed === 'string' || 'logged_at' in parsed.value) return parsed;
    const { log, stream } = parsed.value;
    if (
      typeof log === 'string' &&
      (stream === 'stdout' || stream === 'stderr') &&
      Object.keys(parsed.value).every((key) => DOCKER_KEYS.includes(key))
    )
      return this.join(stream, log, log.endsWith('\n'));
    const inner = WRAPPER_KEYS.map((key) => parsed.value[key]).find(
      (text) => typeof text === 'string' && text.includes('"logged_at"'),
    );
    return typeof inner === 'string' ? parse(inner) : parsed;
  }

  private join(stream: string, part: string, isLast: boolean): Unwrapped {
    const start = this.parts.get(stream) ?? '';
    const text = start.length > MAX_LINE_CHARS ? start : start + part;
    this.parts.delete(stream);
    if (isLast) return parse(text);
    this.parts.set(stream, text);
    return 'incomplete';
  }
}

/** Skips a prefix, such as a pod's name or a time. */
function parse(line: string): Unwrapped {
  const start = line.indexOf('{');
  if (start < 0) return line.trim() === '' ? 'blank' : 'unreadable';
  const json = line.slice(start);
  try {
    const value: unknown = JSON.parse(json);
    return isObject(value) ? { value, json } : 'unreadable';
  } catch {
    return 'unreadable';
  }
}
