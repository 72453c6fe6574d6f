// A backend chooses the header, so these patterns must not backtrack over long input.
const QUOTED = /"(?:[^"\\]|\\.)*"?/g;
const PARAMETER = /(?<![\w-])([\w-]+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"|([^\s,]*))/g;
/** This is narrower than RFC 6749 allows, because people paste the scopes into a shell. */
const PLAIN_SCOPE = /^[\w:./@+=,-]{1,200}$/;
const MAX_SCOPES = 20;

/**
 * Returns a `WWW-Authenticate` header from its Bearer challenge onwards. Quoted strings are skipped, because they
 * may contain anything.
 */
export function findBearerChallenge(header: string): string | undefined {
  const bearer = /(?:^|,)\s*bearer /i.exec(header.replace(QUOTED, (quoted) => '_'.repeat(quoted.length)));
  return bearer ? header.slice(bearer.index).replace(/^,\s*/, '') : undefined;
}

/**
 * The scopes that an `insufficient_scope` challenge asks for (RFC 6750 section 3.1). Any other challenge gives
 * none.
 */
export function scopesWantedBy(header: string): string[] {
  const parameters = [...(findBearerChallenge(header) ?? '').matchAll(PARAMETER)];
  const read = (wanted: string): string => {
    const [, , quoted, bare] = parameters.find(([, name]) => name?.toLowerCase() === wanted) ?? [];
    return quoted ?? bare ?? '';
  };
  if (read('error') !== 'insufficient_scope') return [];
  const scopes = read('scope').split(' ').filter(Boolean);
  return scopes.length <= MAX_SCOPES && scopes.every((scope) => PLAIN_SCOPE.test(scope)) ? scopes : [];
}
