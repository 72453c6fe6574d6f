import { generateKeyPairSync } from 'node:crypto';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { printable } from '../../util/strings.js';
import type { Io } from '../io.js';

export interface KeygenOptions {
  readonly out: string;
  readonly encryption?: boolean;
}

export function keygen(io: Io, { out, encryption }: KeygenOptions): void {
  const stem = join(out, encryption ? 'data' : 'audit');
  const [privateFile, publicFile] = [`${stem}.key`, `${stem}.pub`];
  const existing = [privateFile, publicFile].find(existsSync);
  if (existing) throw new Error(`${existing} already exists, and old logs may need it. Choose another --out`);

  const { privateKey, publicKey } = encryption
    ? generateKeyPairSync('x25519')
    : generateKeyPairSync('ed25519');
  mkdirSync(out, { recursive: true, mode: 0o700 });
  writeFileSync(privateFile, privateKey.export({ type: 'pkcs8', format: 'pem' }), {
    flag: 'wx',
    mode: 0o600,
  });
  writeFileSync(publicFile, publicKey.export({ type: 'spki', format: 'pem' }), { flag: 'wx' });
  const advice = encryption
    ? `Set audit.encryptDataTo to ${publicFile}. Keep ${privateFile} away from the gateway; --decrypt takes it`
    : `Set audit.signingKeyFile to ${privateFile}. Give ${publicFile} to whoever verifies the log`;
  io.print(printable(`Wrote ${privateFile} and ${publicFile}. ${advice}`));
}
