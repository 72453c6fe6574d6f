import { InvalidArgumentError } from 'commander';

/**
 * Collects a flag that may be given several times. An empty value is refused, because it is most likely an unset
 * shell variable.
 */
export function repeatable(value: string, earlier: readonly string[] = []): string[] {
  if (value === '') throw new InvalidArgumentError('It must not be empty.');
  return [...earlier, value];
}
