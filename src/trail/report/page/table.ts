import { button, element, formatCount, formatTime, nothing } from './dom.js';
import type { EventRow } from './model.js';
import { buildTree, type TreeNode } from './tree.js';
import { sum, type View, valueAt } from './view.js';

const PAGE_ROWS = 25;
const MAX_INDENT = 6;
const HEADINGS = ['Time (UTC)', 'User', 'Component', 'Type', 'Target', 'Outcome', 'ms', 'Audit id'];

/** The events themselves, a page at a time, each followed by its children. */
export class EventTable {
  private readonly results = element('div');
  private readonly search = element('input', {
    type: 'search',
    placeholder: 'Search user, component, target, error or id',
    'aria-label': 'Search the events',
  });
  private readonly summary = element('span', { role: 'status' });
  private readonly newer = button({}, () => this.turn(-1), 'Newer');
  private readonly older = button({}, () => this.turn(1), 'Older');
  private matching: TreeNode<EventRow>[] = [];
  private counted = 0;
  private page = 0;

  readonly nodes = [
    this.search,
    this.results,
    element('div', { class: 'pager' }, this.summary, this.newer, this.older),
  ];

  constructor(private readonly view: View) {
    this.search.addEventListener('input', () => this.update());
  }

  update(): void {
    const { view } = this;
    const words = this.search.value.toLowerCase().split(/\s+/);
    const matching = view.data.rows.filter((row) => {
      if (!view.shows(row) || (view.session !== undefined && row.session !== view.session)) return false;
      const text = [...this.buildCells(row), row.error, row.parentId].join(' ').toLowerCase();
      return words.every((word) => text.includes(word));
    });
    this.matching = buildTree(matching.reverse(), 'newest first');
    const isNarrowed = view.session !== undefined || words.some(Boolean);
    this.counted = isNarrowed ? 0 : sum(view.countBy('reason', 'type').map(sum));
    this.turn(-this.page);
  }

  private turn(pages: number): void {
    const { length } = this.matching;
    const lastPage = Math.max(Math.ceil(length / PAGE_ROWS) - 1, 0);
    this.page = Math.min(Math.max(this.page + pages, 0), lastPage);
    const first = this.page * PAGE_ROWS;
    const rows = this.matching.slice(first, first + PAGE_ROWS);
    const head = element(
      'thead',
      {},
      element('tr', {}, ...HEADINGS.map((heading) => element('th', { scope: 'col' }, heading))),
    );
    const table = element(
      'table',
      { class: 'events' },
      head,
      element('tbody', {}, ...rows.map((row) => this.buildRow(row))),
    );
    this.results.replaceChildren(
      length === 0 ? nothing('No event on this page matches.') : element('div', { class: 'scrolls' }, table),
    );
    const beyond = this.counted > length ? `; the log has ${formatCount(this.counted)} that match` : '';
    this.summary.textContent = `${length === 0 ? 0 : `${formatCount(first + 1)}–${formatCount(first + rows.length)}`} of ${formatCount(length)} on this page${beyond}`;
    // `disabled` would make the button lose the keyboard focus.
    this.newer.ariaDisabled = String(this.page === 0);
    this.older.ariaDisabled = String(this.page === lastPage);
  }

  private buildCells(row: EventRow): string[] {
    const [type, reason] = [
      this.view.label('type', valueAt(row, 'type')),
      this.view.label('reason', valueAt(row, 'reason')),
    ];
    return [
      formatTime(row.time),
      row.user,
      row.component,
      type,
      row.target,
      reason || 'success',
      row.duration?.toFixed(1) ?? '',
      row.id,
    ];
  }

  private buildRow({ event: row, depth }: TreeNode<EventRow>): HTMLElement {
    const cells = this.buildCells(row).map((text) => element('td', { title: text }, text));
    const type = cells[HEADINGS.indexOf('Type')];
    if (depth > 0)
      type?.prepend(
        element('span', { class: 'branch', style: `--depth:${Math.min(depth, MAX_INDENT)}` }, '└ '),
      );
    if (row.error) cells[HEADINGS.indexOf('Outcome')]?.setAttribute('title', row.error);
    return element('tr', { class: valueAt(row, 'reason') > 0 ? 'failed' : undefined }, ...cells);
  }
}
