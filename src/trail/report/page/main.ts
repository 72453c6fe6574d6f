import { activity, failures, heatMap, latency, topTools, totals } from './charts.js';
import { button, element } from './dom.js';
import { DIMENSIONS, type Dimension, type ReportData, type Verification } from './model.js';
import { timelines } from './sessions.js';
import { EventTable } from './table.js';
import { View } from './view.js';

interface Panel {
  readonly id: string;
  readonly title: string;
  draw(view: View): HTMLElement[];
}

const PANELS: readonly Panel[] = [
  { id: 'activity', title: 'Activity by backend', draw: activity },
  { id: 'heat-map', title: 'Who used which backend', draw: heatMap },
  { id: 'tools', title: 'Top tools', draw: topTools },
  { id: 'failures', title: 'Failures by reason', draw: failures },
  { id: 'latency', title: 'Latency of backend calls', draw: latency },
  { id: 'sessions', title: 'Sessions that touched several backends', draw: timelines },
];
const VERDICT_MARKS = { signed: '✓', intact: '!', failed: '✕' };
const MENUS: readonly Dimension[] = ['type', 'user', 'tool'];

function start(data: ReportData): void {
  const view = new View(data, redraw);
  const table = new EventTable(view);
  const tiles = element('dl', { id: 'totals' });
  const filters = element('nav', { id: 'filters', 'aria-label': 'Filters', tabindex: '-1' });
  const bodies = PANELS.map(() => element('div'));
  const leftOut = element('ul', {}, ...data.leftOut.map((text) => element('li', {}, text)));
  document.body.append(
    element(
      'header',
      {},
      element('div', {}, element('h1', {}, 'MCP audit report'), element('p', {}, data.source)),
      themeSwitch(),
    ),
    element(
      'main',
      {},
      verdictBanner(data.verification),
      filters,
      tiles,
      ...PANELS.map(({ id, title }, index) => section(id, title, bodies[index])),
      section('events', 'Events', ...table.nodes),
      section('left-out', 'What this page leaves out', leftOut),
    ),
  );
  document.addEventListener('keydown', ({ key, target }) => {
    if (key === 'Escape' && !(target instanceof HTMLInputElement)) view.set({}, undefined);
  });
  redraw();

  function redraw(): void {
    const focused = document.activeElement?.getAttribute('data-key');
    tiles.replaceChildren(...totals(view));
    filters.replaceChildren(...filterControls(view));
    for (const [index, { draw }] of PANELS.entries()) bodies[index]?.replaceChildren(...draw(view));
    table.update();
    if (!focused) return;
    const successor = [...document.querySelectorAll<HTMLElement>('[data-key]')].find(
      (node) => node.dataset.key === focused,
    );
    (successor ?? filters).focus({ preventScroll: true });
  }
}

function section(id: string, title: string, ...content: (Node | undefined)[]): HTMLElement {
  return element(
    'section',
    { id, 'aria-labelledby': `${id}-title` },
    element('h2', { id: `${id}-title` }, title),
    ...content,
  );
}

function verdictBanner({ state, headline, details }: Verification): HTMLElement {
  const mark = element('span', { class: 'mark', 'aria-hidden': 'true' }, VERDICT_MARKS[state]);
  const text = element(
    'div',
    {},
    element('strong', {}, headline),
    ...details.map((line) => element('p', {}, line)),
  );
  return element('section', { id: 'verification', class: state, 'aria-label': 'Verification' }, mark, text);
}

function filterControls(view: View): HTMLElement[] {
  const { filters, session, data } = view;
  const chip = (key: string, text: string, remove: () => void): HTMLElement =>
    button(
      { class: 'chip', 'data-key': `chip ${key}`, 'aria-label': `Remove the filter ${text}` },
      remove,
      element('span', { class: 'name' }, text),
      '×',
    );
  const chips = DIMENSIONS.flatMap((dimension) => {
    const value = filters[dimension];
    return value === undefined
      ? []
      : chip(dimension, `${dimension}: ${view.label(dimension, value)}`, () =>
          view.set({ ...filters, [dimension]: undefined }, session),
        );
  });
  if (session !== undefined)
    chips.push(
      chip('session', `in the table: ${data.sessions[session]?.label}`, () => view.set(filters, undefined)),
    );
  const last =
    chips.length > 0
      ? button({ 'data-key': 'clear' }, () => view.set({}, undefined), 'Clear all (Esc)')
      : element('span', { class: 'note' }, 'Click any chart to filter the rest.');
  return [...MENUS.map((dimension) => menu(view, dimension)), ...chips, last];
}

/** A menu for the values that no chart has room for. */
function menu(view: View, dimension: Dimension): HTMLElement {
  const options = [...view.data.labels[dimension].entries()]
    .filter(([, label]) => label)
    .sort(([, a], [, b]) => a.localeCompare(b))
    .map(([index, label]) => element('option', { value: String(index) }, label));
  const select = element(
    'select',
    { 'aria-label': `Filter by ${dimension}`, 'data-key': `menu ${dimension}` },
    element('option', { value: '' }, `All ${dimension}s`),
    ...options,
  );
  select.value = String(view.filters[dimension] ?? '');
  select.addEventListener('change', () =>
    view.set(
      { ...view.filters, [dimension]: select.value === '' ? undefined : Number(select.value) },
      view.session,
    ),
  );
  return select;
}

function themeSwitch(): HTMLElement {
  const { style } = document.documentElement;
  const isDark = (): boolean =>
    style.colorScheme ? style.colorScheme === 'dark' : matchMedia('(prefers-color-scheme: dark)').matches;
  return button(
    { id: 'theme' },
    () => style.setProperty('color-scheme', isDark() ? 'light' : 'dark'),
    'Light / dark',
  );
}

start(JSON.parse(document.getElementById('data')?.textContent ?? ''));
