import { InvalidArgumentError } from 'commander';

/** Collects a flag that may be given several times. An empty value is a shell variable that was not set. */
export function repeatable(value: string, earlier: readonly string[] = []): string[] {
  if (value === '') throw new InvalidArgumentError('It must not be empty.');
  return [...earlier, value];
}
