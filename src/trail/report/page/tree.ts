/** An event with its depth in the tree. */
export interface TreeNode<T> {
  readonly event: T;
  readonly depth: number;
}

/**
 * Orders events so that each is followed by its children. It takes them oldest first. One whose parent is not among
 * them is a root.
 */
export function buildTree<T extends { readonly id: string; readonly parentId?: string }>(
  events: readonly T[],
  rootOrder: 'oldest first' | 'newest first',
): TreeNode<T>[] {
  const children = new Map<string, T[]>(events.map(({ id }) => [id, []]));
  const roots: T[] = [];
  for (const event of events) ((event.parentId && children.get(event.parentId)) || roots).push(event);
  if (rootOrder === 'newest first') roots.reverse();

  const placed = new Map<T, TreeNode<T>>();
  // This is not recursive, because a forged log's events may be each other's parents, or be nested deeper than the
  // call stack allows.
  const pending = [...roots, ...events].map((event) => ({ event, depth: 0 })).reverse();
  for (let next = pending.pop(); next; next = pending.pop()) {
    const { event, depth } = next;
    if (placed.has(event)) continue;
    placed.set(event, next);
    for (const child of children.get(event.id)?.reverse() ?? [])
      pending.push({ event: child, depth: depth + 1 });
    children.delete(event.id);
  }
  return [...placed.values()];
}
