type Child = Node | string | false | undefined;
type Attributes = Readonly<Record<string, string | undefined>>;

const ARROW_STEPS: Readonly<Record<string, readonly [number, number]>> = {
  ArrowLeft: [-1, 0],
  ArrowRight: [1, 0],
  ArrowUp: [0, -1],
  ArrowDown: [0, 1],
};

/** The only way that anything gets into the page. Strings become text nodes, so a log cannot inject markup. */
export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Attributes = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    // Styles are set through the object model, which the page's content security policy allows.
    if (name === 'style') node.style.cssText = value ?? '';
    else if (value !== undefined) node.setAttribute(name, value);
  }
  node.append(...children.filter((child) => child !== false && child !== undefined));
  return node;
}

export function button(attributes: Attributes, onClick: () => void, ...children: Child[]): HTMLButtonElement {
  const node = element('button', { type: 'button', ...attributes }, ...children);
  node.addEventListener('click', onClick);
  return node;
}

/** Makes a chart a single stop for Tab, within which the arrow keys move. `columns` is the width of a grid. */
export function withArrowKeys<T extends HTMLElement>(chart: T, columns = 1): T {
  const buttons = [...chart.querySelectorAll('button')];
  const enterAt = (chosen: Element | undefined): void => {
    for (const other of buttons) other.tabIndex = other === chosen ? 0 : -1;
  };
  enterAt(buttons.find((other) => other.ariaPressed === 'true') ?? buttons[0]);
  for (const [index, current] of buttons.entries()) {
    current.addEventListener('focus', () => enterAt(current));
    current.addEventListener('keydown', (event) => {
      const [across = 0, down = 0] = ARROW_STEPS[event.key] ?? [];
      if (across === 0 && down === 0) return;
      event.preventDefault();
      buttons[index + across + down * columns]?.focus();
    });
  }
  return chart;
}

export function nothing(text: string): HTMLElement {
  return element('p', { class: 'empty' }, text);
}

export function formatCount(count: number): string {
  return count.toLocaleString('en-US');
}

export function formatTime(time: number): string {
  return Number.isFinite(time) ? new Date(time).toISOString().slice(0, 19).replace('T', ' ') : 'no time';
}

export function formatSpan(milliseconds: number): string {
  const seconds = milliseconds / 1000;
  if (seconds < 120) return `${Number(seconds.toFixed(seconds < 10 ? 2 : 0))} s`;
  if (seconds < 7200) return `${Math.round(seconds / 60)} min`;
  return seconds < 172_800 ? `${Math.round(seconds / 3600)} h` : `${Math.round(seconds / 86_400)} days`;
}

export function percent(part: number, whole: number): string {
  return `${((100 * part) / (whole || 1)).toFixed(2)}%`;
}
