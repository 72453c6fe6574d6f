import { z } from 'zod';
import { DNS_LABEL } from './resource.js';

// The API server's rules for the names that a spec passes on to generated objects.

const MAX_LABEL = 63;
const MAX_SUBDOMAIN = 253;
const LABEL_TEXT = /^[a-z\d]([\w.-]{0,61}[a-z\d])?$/i;
const KEY_HINT = `must be a key such as team or example.com/team, with up to ${MAX_LABEL} letters, digits, "-", "_" and "." after the domain`;

export const DNS_LABEL_RULE = `up to ${MAX_LABEL} lower-case letters and digits, with dashes only between them`;

export function isDnsLabel(name: string): boolean {
  return DNS_LABEL.test(name) && name.length <= MAX_LABEL;
}

/** The name of a container or a volume. */
export const podPartName = z.string().refine(isDnsLabel, `must be ${DNS_LABEL_RULE}`);

/** An empty name counts as left out. */
export const accountName = z
  .string()
  .refine(
    (name) => !name || isSubdomain(name),
    `must be up to ${MAX_SUBDOMAIN} lower-case letters and digits, with dashes and dots only between them`,
  );

export const labels = z.record(
  z.string().refine(isKey, KEY_HINT),
  z
    .string()
    .refine(
      (value) => !value || LABEL_TEXT.test(value),
      `must be up to ${MAX_LABEL} letters and digits, with "-", "_" and "." only between them`,
    ),
);

export const annotations = z.record(
  z.string().refine((key) => isKey(key.toLowerCase()), KEY_HINT),
  z.string(),
);

function isSubdomain(name: string): boolean {
  return name.length <= MAX_SUBDOMAIN && name.split('.').every((part) => DNS_LABEL.test(part));
}

function isKey(key: string): boolean {
  const slash = key.indexOf('/');
  return LABEL_TEXT.test(key.slice(slash + 1)) && (slash < 0 || isSubdomain(key.slice(0, slash)));
}
