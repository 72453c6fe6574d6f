const UNITS: Readonly<Record<string, number>> = {
  ns: 1e-6,
  us: 1e-3,
  µs: 1e-3,
  ms: 1,
  s: 1000,
  m: 60_000,
  h: 3_600_000,
};
const PART = /(\d+(?:\.\d*)?|\.\d+)(ns|us|µs|ms|s|m|h)/g;

/** Node fires a longer timer at once, so a longer duration is refused. */
const LONGEST = 2 ** 31 - 1;

export const DURATION_HINT = 'a duration such as 500ms, 30s or 1h30m, at most 596h';

/** Reads Go's duration syntax into milliseconds. */
export function parseDuration(text: string): number | undefined {
  if (text === '0') return 0;
  if (text === '' || text.replace(PART, '') !== '') return undefined;
  let total = 0;
  for (const [, amount, unit = ''] of text.matchAll(PART)) total += Number(amount) * (UNITS[unit] ?? 0);
  // Whole nanoseconds, as in Go: in floating point, 2.018s is not quite 2018ms.
  return total <= LONGEST ? Number(total.toFixed(6)) : undefined;
}

export function formatDuration(milliseconds: number): string {
  const unit = ['h', 'm', 's'].find((name) => milliseconds > 0 && milliseconds % (UNITS[name] ?? 1) === 0);
  return unit ? `${milliseconds / (UNITS[unit] ?? 1)}${unit}` : `${milliseconds}ms`;
}
