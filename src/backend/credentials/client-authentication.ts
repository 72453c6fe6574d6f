import { type AddClientAuthentication, selectClientAuthMethod } from '@modelcontextprotocol/client';
import { basicCredentials } from '../../net/client-authentication.js';
import type { SavedLogin } from './saved-login.js';

/**
 * Replaces the SDK's client authentication, whose Basic header lacks the URL encoding that RFC 6749 section 2.3.1
 * requires.
 */
export function authenticateAs(client: SavedLogin['client']): AddClientAuthentication {
  const { client_id: clientId, client_secret: clientSecret } = client;
  return (headers, form, _url, metadata) => {
    const method = selectClientAuthMethod(client, metadata?.token_endpoint_auth_methods_supported ?? []);
    const pair = method === 'client_secret_basic' && basicCredentials({ clientId, clientSecret });
    if (pair) headers.set('authorization', `Basic ${pair}`);
    else form.set('client_id', clientId);
    if (method === 'client_secret_post' && clientSecret) form.set('client_secret', clientSecret);
  };
}
