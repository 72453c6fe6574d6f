import { asArray, asObject, isObject } from '../../util/json.js';
import { MERGE_KEYS } from '../render/strategic-merge.js';

const QUANTITY = /^([+-]?[\d.]+(?:e[+-]?\d+)?)(m|k|[KMGTP]i|[MGTP])?$/;
const QUANTITY_MAPS = ['limits', 'requests'];
/** The server drops these fields when they are false or zero. For any other, an absent value means something else. */
const DROPPED_AT_ZERO = /^(readOnly|stdin|stdinOnce|tty|host(Network|PID|IPC|Port)|initialDelaySeconds)$/;
/** These must match exactly, because an extra item would select or allow something else. */
const EXACT = ['selector', 'podSelector', 'rules', 'ingress'];

/**
 * Whether a live object still has everything that was applied. The server adds defaults, drops empty values and
 * normalizes quantities.
 */
export function stillHas(live: unknown, wanted: unknown, field = ''): boolean {
  if (EXACT.includes(field)) return stillHas(live, wanted) && stillHas(wanted, live);
  if (Array.isArray(wanted)) return listHas(asArray(live), wanted, field);
  if (!isObject(wanted)) return live === undefined ? isDropped(wanted, field) : live === wanted;
  // Even an empty `emptyDir` matters, because it says what kind of volume this is.
  if (field === 'emptyDir' && !live) return false;
  const current = asObject(live);
  return Object.entries(wanted).every(([key, value]) =>
    QUANTITY_MAPS.includes(field)
      ? parseQuantity(current[key]) === parseQuantity(value)
      : stillHas(current[key], value, key),
  );
}

/** Others may add to a merged list, as a mesh adds its container. Any other list has to match exactly. */
function listHas(live: readonly unknown[], wanted: readonly unknown[], field: string): boolean {
  if (
    Object.hasOwn(MERGE_KEYS, field) &&
    wanted.every((item) => MERGE_KEYS[field] && MERGE_KEYS[field] in asObject(item))
  )
    return wanted.every((item) => live.some((other) => stillHas(other, item)));
  return live.length === wanted.length && wanted.every((item, index) => stillHas(live[index], item));
}

function isDropped(value: unknown, field: string): boolean {
  return value === false || value === 0 ? DROPPED_AT_ZERO.test(field) : !value;
}

function parseQuantity(quantity: unknown): number | string {
  const [, digits, unit = ''] = QUANTITY.exec(String(quantity)) ?? [];
  if (digits === undefined) return String(quantity);
  const power = 'KMGTP'.indexOf(unit.charAt(0).toUpperCase()) + 1;
  const scale = unit === '' ? 1 : unit === 'm' ? 0.001 : (unit.endsWith('i') ? 1024 : 1000) ** power;
  return Math.round(Number(digits) * scale * 1000);
}
