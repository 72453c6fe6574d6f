import { unescape as percentDecode } from 'node:querystring';

/** The gateway's own OAuth client, at a token or introspection endpoint. */
export interface OAuthClient {
  readonly clientId?: string;
  readonly clientSecret?: string;
}

/** What follows `Basic` in the client's `Authorization` header, if it has a secret. */
export function basicCredentials({ clientId, clientSecret }: OAuthClient): string | undefined {
  if (!clientId || !clientSecret) return undefined;
  return Buffer.from([clientId, clientSecret].map(encodeURIComponent).join(':')).toString('base64');
}

/** Builds a form POST with the client's authentication: Basic if it has a secret, and otherwise only its id. */
export function oauthRequest(
  client: OAuthClient,
  fields: Readonly<Record<string, string | undefined>>,
): RequestInit {
  const pair = basicCredentials(client);
  const form = new URLSearchParams();
  for (const [name, value] of Object.entries({ ...fields, client_id: pair ? undefined : client.clientId }))
    if (value) form.set(name, value);
  return {
    method: 'POST',
    headers: {
      accept: 'application/json',
      'content-type': 'application/x-www-form-urlencoded',
      ...(pair && { authorization: `Basic ${pair}` }),
    },
    body: form,
  };
}

/** The user and password in a URL, as they follow `Basic` in an `Authorization` header. */
export function basicCredentialsFromUrl(url: string): string | undefined {
  const { username, password } = new URL(url);
  if (!username && !password) return undefined;
  return Buffer.from(`${percentDecode(username)}:${percentDecode(password)}`).toString('base64');
}
