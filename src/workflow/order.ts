import type { StepConfig } from '../config/composite.js';
import { suggest } from '../config/fields.js';
import type { Path } from '../config/problems.js';

export interface StepOrder {
  /** The indexes of the steps, each after those that it depends on. */
  readonly sorted: readonly number[];
  /** By step id: every step that has ended before that step begins. */
  readonly before: ReadonlyMap<string, ReadonlySet<string>>;
}

/** Sorts the steps by their dependencies. It reports duplicate ids, unknown ids and cycles. */
export function sortSteps(
  steps: readonly StepConfig[],
  report: (path: Path, message: string) => void,
): StepOrder {
  const ids = steps.map(({ id }) => id);
  const sorted: number[] = [];
  const before = new Map<string, Set<string>>();

  function visit(index: number, trail: readonly string[]): void {
    const { id = '', dependsOn = [] } = steps[index] ?? {};
    if (before.has(id)) return;
    const earlier = new Set<string>();
    const chain = [...trail, id];
    for (const [position, other] of dependsOn.entries()) {
      const path = ['steps', index, 'dependsOn', position];
      if (!ids.includes(other)) {
        report(path, `no step has the id "${other}". ${suggest(other, ids)}`);
      } else if (chain.includes(other)) {
        const cycle = [...chain.slice(chain.indexOf(other)), other].join(' → ');
        report(path, `makes a cycle: ${cycle}. Remove one of these dependencies`);
      } else {
        visit(ids.indexOf(other), chain);
        for (const step of [other, ...(before.get(other) ?? [])]) earlier.add(step);
      }
    }
    before.set(id, earlier);
    sorted.push(index);
  }

  for (const [index, id] of ids.entries()) {
    if (ids.indexOf(id) < index)
      report(['steps', index, 'id'], `"${id}" is used twice. Each id must be unique`);
    else visit(index, []);
  }
  return { sorted, before };
}
