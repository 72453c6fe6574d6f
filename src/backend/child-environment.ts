import { getDefaultEnvironment } from '@modelcontextprotocol/sdk/client/stdio.js';
import type { Environment } from '../config/variables.js';

/** Behind a company's proxy, `npx` and `uvx` cannot download a server without these, and retry in silence. */
const AUTHORITIES = ['NODE_EXTRA_CA_CERTS', 'SSL_CERT_FILE', 'SSL_CERT_DIR'];
/** The SDK leaves these out, and a child then cannot find a program by its bare name. */
const WINDOWS_LOOKUP = ['PATHEXT', 'COMSPEC'];

/** All that a backend's process gets: a few of the gateway's variables, and its own. */
export function childEnvironment(
  own: Readonly<Record<string, string>>,
  environment: Environment,
  isWindows: boolean,
): NodeJS.ProcessEnv {
  const names = isWindows ? [...AUTHORITIES, ...WINDOWS_LOOKUP] : AUTHORITIES;
  const inherited = {
    ...getDefaultEnvironment(),
    ...Object.fromEntries(names.map((name) => [name, environment[name]])),
  };
  // Windows ignores the case of names, and of `PATH` and `Path` Node would pass on the first.
  if (isWindows) for (const name of Object.keys(own)) delete inherited[name.toUpperCase()];
  return { ...inherited, ...own };
}
