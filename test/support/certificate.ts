import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { tempFolder } from './gateway.js';

/** A self-signed pair for 127.0.0.1, as files and as bytes. It needs openssl. */
export function certificate(keyType = 'ec -pkeyopt ec_paramgen_curve:P-256') {
  const cwd = tempFolder();
  const command = `req -x509 -newkey ${keyType} -nodes -days 2 -keyout key.pem -out cert.pem -subj /CN=test -addext subjectAltName=IP:127.0.0.1`;
  execFileSync('openssl', command.split(' '), { cwd, stdio: 'ignore' });
  const files = { certFile: join(cwd, 'cert.pem'), keyFile: join(cwd, 'key.pem') };
  return { files, pair: { cert: readFileSync(files.certFile), key: readFileSync(files.keyFile) } };
}
