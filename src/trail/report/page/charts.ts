import { element, formatCount, formatSpan, formatTime, nothing, percent, withArrowKeys } from './dom.js';
import type { Dimension } from './model.js';
import { largest, sum, type View } from './view.js';

const TOP_TOOLS = 12;
const TOP_USERS = 12;
const HEAT_BACKENDS = 10;

export function totals(view: View): HTMLElement[] {
  const byReason = view.countBy('reason', 'type');
  const ofReason = (...reasons: string[]): number =>
    sum(reasons.map((reason) => sum(byReason[view.data.labels.reason.indexOf(reason)])));
  const all = sum(byReason.map(sum));
  const failures = all - sum(byReason[0]);
  const byBackend = view.countBy('component', 'user');
  const users = view.data.labels.user.filter((_, user) => byBackend.some((row) => row[user]));
  const calls = view.countBy('type', 'component')[view.data.labels.type.indexOf('mcp_tool_call')] ?? [];
  // A composite tool and `call_tool` have an event of their own, beside those of the calls that they make.
  const routedCalls = sum(view.data.backends.map((component) => calls[component] ?? 0));
  const tiles: [string, string][] = [
    ['Events', formatCount(all)],
    [`Tool calls, ${formatCount(routedCalls)} to backends`, formatCount(sum(calls))],
    [`Failed events, ${((100 * failures) / (all || 1)).toFixed(1)}%`, formatCount(failures)],
    ['Access refused', formatCount(ofReason('denied', 'unauthenticated'))],
    // The last label stands for all the users that were merged into it.
    ['Users', `${formatCount(users.length)}${byBackend.some((row) => row.at(-1)) ? '+' : ''}`],
    ['Backends', formatCount(view.data.backends.filter((component) => sum(byBackend[component])).length)],
  ];
  return tiles.map(([label, value]) =>
    element('div', { class: 'tile' }, element('dt', {}, label), element('dd', {}, value)),
  );
}

export function activity(view: View): HTMLElement[] {
  const { start, bucketMs, labels } = view.data;
  const buckets = view.countBy('time', 'component', ['time']);
  const peak = Math.max(...buckets.map(sum));
  const columns = buckets.map((counts, time) => {
    const parts = [...counts.keys()].filter((component) => counts[component]);
    const breakdown = parts.map(
      (component) => `${view.label('component', component)} ${formatCount(counts[component] ?? 0)}`,
    );
    const segments = parts.map((component) =>
      element('span', {
        style: `height:${percent(counts[component] ?? 0, peak)};background:${view.colourOf(component)}`,
      }),
    );
    return view.toggle(
      { time },
      `From ${view.label('time', time)}: ${breakdown.join(', ') || 'nothing'}`,
      {},
      ...segments,
    );
  });
  const byComponent = view.countBy('component', 'reason', ['component']).map(sum);
  const legend = largest(byComponent, labels.component.length).map((component) => {
    const [name, count] = [view.label('component', component), formatCount(byComponent[component] ?? 0)];
    const swatch = element('i', { style: `background:${view.colourOf(component)}` });
    return view.toggle(
      { component },
      `${name}: ${count} events`,
      {},
      swatch,
      element('span', { class: 'name' }, name),
      element('small', {}, count),
    );
  });
  const ticks = [0, 0.5, 1].map((share) =>
    element('span', {}, formatTime(start + share * buckets.length * bucketMs)),
  );
  return [
    withArrowKeys(element('div', { class: 'legend' }, ...legend)),
    element('div', { class: 'peak' }, `${formatCount(peak)} events in ${formatSpan(bucketMs)}`),
    withArrowKeys(element('div', { class: 'columns' }, ...columns)),
    element('div', { class: 'axis' }, ...ticks),
  ];
}

export function heatMap(view: View): HTMLElement[] {
  const counts = view.countBy('user', 'component', ['user', 'component']);
  const used = view.data.labels.component.map((_, component) =>
    view.data.backends.includes(component) ? sum(counts.map((row) => row[component] ?? 0)) : 0,
  );
  const backends = largest(used, HEAT_BACKENDS, view.filters.component);
  const byUser = counts.map((row) => sum(backends.map((component) => row[component] ?? 0)));
  const users = largest(byUser, TOP_USERS, view.filters.user);
  if (users.length === 0) return [nothing('Nothing here went to a backend.')];
  const peak = Math.max(
    ...users.flatMap((user) => backends.map((component) => counts[user]?.[component] ?? 0)),
  );

  const denied = view.data.labels.reason.indexOf('denied');
  const denials =
    (view.filters.reason ?? denied) === denied
      ? view.countBy('user', 'component', ['user', 'component'], { ...view.filters, reason: denied })
      : [];

  const rows = users.map((user) => {
    const name = view.label('user', user);
    const cells = backends.map((component) => {
      const count = counts[user]?.[component] ?? 0;
      const refused = denials[user]?.[component] ?? 0;
      const heat = Math.sqrt(count / peak);
      const look = {
        style: `--heat:${percent(heat, 1)}`,
        class: `${heat > 0.62 ? 'hot' : ''} ${refused > 0 ? 'refused' : ''}`,
      };
      const description = `${name} on ${view.label('component', component)}: ${formatCount(count)} events, ${formatCount(refused)} denied`;
      return element(
        'td',
        {},
        view.toggle({ user, component }, description, look, count ? formatCount(count) : '·'),
      );
    });
    return element(
      'tr',
      {},
      element('th', { scope: 'row' }, view.toggle({ user }, name, { class: 'name' }, name)),
      ...cells,
    );
  });
  const heads = backends.map((component) =>
    element(
      'th',
      { scope: 'col', class: 'name', title: view.label('component', component) },
      view.label('component', component),
    ),
  );
  const table = element(
    'table',
    { class: 'heat' },
    element('thead', {}, element('tr', {}, element('td'), ...heads)),
    element('tbody', {}, ...rows),
  );
  return [
    element('div', { class: 'scrolls' }, withArrowKeys(table, backends.length + 1)),
    note(more(byUser, users, 'users'), more(used, backends, 'backends'), 'A red corner marks denials.'),
  ];
}

export function topTools(view: View): HTMLElement[] {
  const counts = view.countBy('tool', 'reason', ['tool']);
  const calls = counts.map((row, tool) => (tool === 0 ? 0 : sum(row)));
  const shown = largest(calls, TOP_TOOLS, view.filters.tool);
  if (shown.length === 0) return [nothing('No tool was called.')];
  return [
    bars(view, 'tool', shown, calls, (tool) => sum(counts[tool]?.slice(1))),
    note(more(calls, shown, 'tools'), 'Red is the part that failed.'),
  ];
}

export function failures(view: View): HTMLElement[] {
  const counts = view
    .countBy('reason', 'type', ['reason'])
    .map((row, reason) => (reason === 0 ? 0 : sum(row)));
  const shown = largest(counts, counts.length);
  return [
    shown.length === 0
      ? nothing('Nothing failed.')
      : bars(view, 'reason', shown, counts, (reason) => counts[reason] ?? 0),
  ];
}

export function latency(view: View): HTMLElement[] {
  const byReason = view.countBy('latency', 'reason', ['latency']);
  const counts = byReason.map((row, bucket) => (bucket === 0 ? 0 : sum(row)));
  const total = sum(counts);
  if (total === 0) return [nothing('Nothing here went to a backend.')];
  const used = [...counts.keys()].filter(
    (bucket) => sum(counts.slice(0, bucket + 1)) > 0 && sum(counts.slice(bucket)) > 0,
  );
  const at = (share: number): string =>
    view.label('latency', used.find((bucket) => sum(counts.slice(0, bucket + 1)) >= total * share) ?? 0);
  return [
    bars(view, 'latency', used, counts, (bucket) => sum(byReason[bucket]?.slice(1))),
    note(`The median is ${at(0.5)}, and the 95th percentile ${at(0.95)}.`),
  ];
}

function bars(
  view: View,
  dimension: Dimension,
  shown: readonly number[],
  counts: readonly number[],
  failedOf: (index: number) => number,
): HTMLElement {
  const peak = Math.max(...counts);
  const rows = shown.map((index) => {
    const [name, count, failed] = [view.label(dimension, index), counts[index] ?? 0, failedOf(index)];
    const bar = element(
      'span',
      { class: 'bar' },
      element('span', { style: `width:${percent(count - failed, peak)}` }),
      element('span', { class: 'failed', style: `width:${percent(failed, peak)}` }),
    );
    const description = `${name}: ${formatCount(count)}${failed > 0 && dimension !== 'reason' ? `, of which ${formatCount(failed)} failed` : ''}`;
    return view.toggle(
      { [dimension]: index },
      description,
      {},
      element('span', { class: 'name' }, name),
      bar,
      element('span', { class: 'number' }, formatCount(count)),
    );
  });
  return withArrowKeys(element('div', { class: 'bars' }, ...rows));
}

function more(counts: readonly number[], shown: readonly number[], noun: string): string {
  const all = counts.filter(Boolean).length;
  return all > shown.length ? `The busiest ${shown.length} of ${all} ${noun}.` : '';
}

function note(...sentences: string[]): HTMLElement {
  return element('p', { class: 'note' }, sentences.filter(Boolean).join(' '));
}
