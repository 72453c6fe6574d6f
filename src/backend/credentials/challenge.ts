// Neither of these goes over a long run of text twice, as a backend chooses the header.
const QUOTED = /"(?:[^"\\]|\\.)*"?/g;
const PARAMETER = /(?<![\w-])([\w-]+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"|([^\s,]*))/g;
/** Narrower than RFC 6749 allows, because people paste a scope into a shell. */
const PLAIN_SCOPE = /^[\w:./@+=,-]{1,200}$/;
const MAX_SCOPES = 20;

/** A `WWW-Authenticate` header from its Bearer challenge on. Quoted text is skipped, as it may say anything. */
export function bearerChallengeIn(header: string): string | undefined {
  const bearer = /(?:^|,)\s*bearer /i.exec(header.replace(QUOTED, (quoted) => '_'.repeat(quoted.length)));
  return bearer ? header.slice(bearer.index).replace(/^,\s*/, '') : undefined;
}

/** The scopes that an `insufficient_scope` challenge asks for (RFC 6750 section 3.1). None for any other. */
export function scopesWantedBy(header: string): string[] {
  const parameters = [...(bearerChallengeIn(header) ?? '').matchAll(PARAMETER)];
  const read = (wanted: string): string => {
    const [, , quoted, bare] = parameters.find(([, name]) => name?.toLowerCase() === wanted) ?? [];
    return quoted ?? bare ?? '';
  };
  if (read('error') !== 'insufficient_scope') return [];
  const scopes = read('scope').split(' ').filter(Boolean);
  return scopes.length <= MAX_SCOPES && scopes.every((scope) => PLAIN_SCOPE.test(scope)) ? scopes : [];
}
