import type { AuditEvent } from './event.js';
import { buildTree, type TreeNode } from './report/page/tree.js';

/**
 * Finds an event's ancestors and descendants. It takes two passes over the log, because either may come before or
 * after the event.
 */
export class EventTree {
  readonly matches = new Set<string>();
  private readonly parents = new Map<string, string>();
  private readonly found = new Map<string, AuditEvent>();

  constructor(private readonly idPrefix: string) {}

  /** Takes an event of the first pass. */
  survey({ id, parentId }: AuditEvent): void {
    if (parentId) this.parents.set(id, parentId);
    if (id.startsWith(this.idPrefix) && this.matches.size < 2) this.matches.add(id);
  }

  /** Returns the function that takes the events of the second pass. */
  collectorFor(id: string): (event: AuditEvent) => void {
    const above = this.findAncestors(id);
    return (event) => {
      if (above.includes(event.id) || (event.parentId && this.findAncestors(event.id).includes(id)))
        this.found.set(event.id, event);
    };
  }

  /** Each event followed by its children, in order of time. */
  get tree(): TreeNode<AuditEvent>[] {
    const events = [...this.found.values()].sort((a, b) => (a.time < b.time ? -1 : 1));
    return buildTree(events, 'oldest first');
  }

  private findAncestors(id: string): string[] {
    const lineage: string[] = [];
    for (let next: string | undefined = id; next && !lineage.includes(next); next = this.parents.get(next))
      lineage.push(next);
    return lineage;
  }
}
