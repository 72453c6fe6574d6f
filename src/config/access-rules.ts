import assert from 'node:assert';
import { createPrivateKey, X509Certificate } from 'node:crypto';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { asArray, asObject, asString, isObject, type JsonObject } from '../util/json.js';
import { headerValue, resolvePath } from './backends.js';
import { STRATEGY_BLOCKS } from './outgoing.js';
import type { Path, Problem } from './problems.js';
import { cannotBeRead, readText } from './read-text.js';
import type { Environment } from './variables.js';

// The rules about authentication that involve several keys, files or the environment. Like those in `rules.ts`,
// they read the file before it is validated.

interface CheckContext {
  readonly folder: string;
  readonly environment: Environment;
}

export function accessErrors(file: JsonObject, context: CheckContext): Problem[] {
  const outgoing = asObject(file.outgoingAuth);
  const strategies = Object.entries(asObject(outgoing.backends)).map(([name, strategy]) => ({
    strategy: asObject(strategy),
    at: ['outgoingAuth', 'backends', name],
    isForCommand: asArray(file.backends)
      .map(asObject)
      .some((backend) => backend.name === name && backend.command),
  }));
  strategies.push({
    strategy: asObject(outgoing.default),
    at: ['outgoingAuth', 'default'],
    isForCommand: false,
  });
  return [
    ...incomingErrors(asObject(file.incomingAuth), context),
    ...strategies.flatMap(({ strategy, at, isForCommand }) => [
      ...strategyErrors(strategy, at, context),
      ...when(
        isForCommand && strategy.type !== 'unauthenticated',
        at,
        'applies only to a backend with a url. A command takes its credentials in "env"',
      ),
      ...when(
        strategy.type === 'token_exchange' && asObject(file.incomingAuth).type !== 'oidc',
        [...at, 'type'],
        "needs the caller's token. Set incomingAuth.type to oidc, or use client_credentials",
      ),
    ]),
    ...asArray(file.backends).flatMap((entry, index) =>
      backendErrors(asObject(entry), ['backends', index], context),
    ),
    ...when(
      outgoing.source === 'discovered' && !(context.environment.VMCP_NAMESPACE && file.groupRef),
      ['outgoingAuth', 'source'],
      '"discovered" works only in a cluster, with a groupRef and VMCP_NAMESPACE. Elsewhere, use inline and list the backends',
    ),
    ...tlsErrors(asObject(file.tls), context),
    ...caErrors(asObject(file.sessionStorage), ['sessionStorage'], context),
    ...collectorErrors(asObject(file.telemetry), ['telemetry'], context),
    ...collectorErrors(asObject(asObject(file.audit).otlp), ['audit', 'otlp'], context),
  ];
}

function when(condition: unknown, path: Path, message: string): Problem[] {
  return condition ? [{ path, message }] : [];
}

function backendErrors(entry: JsonObject, at: Path, context: CheckContext): Problem[] {
  if (entry.disabled === true) return [];
  return [...caErrors(entry, at, context), ...headersEnvErrors(entry, at, context)];
}

function collectorErrors(collector: JsonObject, at: Path, context: CheckContext): Problem[] {
  return [
    ...pemErrors(collector.caCertPath, [...at, 'caCertPath'], context),
    ...caErrors({ caBundle: collector.caBundle }, at, context),
    ...headersEnvErrors(collector, at, context),
  ];
}

function headersEnvErrors({ headersEnv }: JsonObject, at: Path, context: CheckContext): Problem[] {
  return Object.entries(asObject(headersEnv)).flatMap(([header, variable]) =>
    headerVariableErrors(variable, [...at, 'headersEnv', header], context),
  );
}

function caErrors({ caBundlePath, caBundle }: JsonObject, at: Path, context: CheckContext): Problem[] {
  const inline = caBundle
    ? attempt(
        [...at, 'caBundle'],
        'holds no certificate. Give it as PEM',
        () => new X509Certificate(String(caBundle)),
      )
    : [];
  return [...pemErrors(caBundlePath, [...at, 'caBundlePath'], context), ...inline];
}

function headerVariableErrors(variable: unknown, at: Path, context: CheckContext): Problem[] {
  const value = context.environment[String(variable)];
  const isMalformed = value && !headerValue.safeParse(value).success;
  return [
    ...variableErrors(variable, at, context),
    ...when(isMalformed, at, 'the variable must hold one line of Latin-1 text'),
  ];
}

function incomingErrors({ type, oidc, authz }: JsonObject, context: CheckContext): Problem[] {
  const at = ['incomingAuth', 'oidc'];
  const settings = asObject(oidc);
  const hasOidc = Object.keys(settings).length > 0;
  const { type: engine, policies } = asObject(authz);
  const hasPolicies = asArray(policies).length > 0;
  return [
    ...when(type === 'oidc' && !hasOidc, at, 'is missing. Give it an "issuer" and an "audience"'),
    // These blocks would have no effect, while their author believes that they are in force.
    ...when(
      type !== 'oidc' && hasOidc,
      at,
      'has no effect, so anyone could call. Set incomingAuth.type to oidc',
    ),
    ...when(
      engine === 'none' && hasPolicies,
      ['incomingAuth', 'authz', 'policies'],
      'have no effect. Set type to cedar, or remove them',
    ),
    ...when(
      engine === 'cedar' && !hasPolicies,
      ['incomingAuth', 'authz', 'policies'],
      'needs at least one policy',
    ),
    ...variableErrors(settings.clientSecretEnv, [...at, 'clientSecretEnv'], context),
    ...caErrors(settings, at, context),
    ...when(
      type === 'oidc' && existsSync(join(context.folder, 'authserver-config.yaml')),
      ['incomingAuth'],
      'authserver-config.yaml asks for the embedded authorization server, which is not supported by this version of vmcp. Remove that file',
    ),
  ];
}

function strategyErrors(strategy: JsonObject, at: Path, context: CheckContext): Problem[] {
  return Object.entries(STRATEGY_BLOCKS).flatMap(([type, key]) => {
    const block = strategy[key];
    const path = [...at, key];
    if (strategy.type !== type) return when(block, path, `has no effect. Set type to ${type}, or remove it`);
    if (!isObject(block))
      return when(block === undefined && type !== 'oauth', path, `is missing. The type ${type} needs it`);
    if (type === 'bearer_token') return headerVariableErrors(block.tokenEnv, [...path, 'tokenEnv'], context);
    return type === 'header_injection'
      ? injectionErrors(block, path, context)
      : clientErrors(block, path, type === 'client_credentials', context);
  });
}

function injectionErrors(block: JsonObject, at: Path, context: CheckContext): Problem[] {
  return [
    ...when(
      !block.headerValue === !block.headerValueEnv,
      at,
      'needs exactly one of "headerValue" and "headerValueEnv"',
    ),
    ...(block.headerValue
      ? secretErrors(block, 'headerValue', at, context)
      : headerVariableErrors(block.headerValueEnv, [...at, 'headerValueEnv'], context)),
  ];
}

function clientErrors(block: JsonObject, at: Path, needsSecret: boolean, context: CheckContext): Problem[] {
  const hasSecret = block.clientSecret || block.clientSecretEnv;
  return [
    ...when(needsSecret && !hasSecret, at, 'needs a "clientSecretEnv" or a "clientSecret"'),
    ...when(
      !needsSecret && hasSecret && !block.clientId,
      [...at, 'clientId'],
      'is missing. A client secret needs its id',
    ),
    ...secretErrors(block, 'clientSecret', at, context),
  ];
}

/** A secret is given either under `key`, or in the variable that `keyEnv` names. */
function secretErrors(block: JsonObject, key: string, at: Path, context: CheckContext): Problem[] {
  return block[key]
    ? when(
        /\$\{\w+/.test(String(block[key])),
        [...at, key],
        `variables do not expand here. Name the variable in "${key}Env"`,
      )
    : variableErrors(block[`${key}Env`], [...at, `${key}Env`], context);
}

function variableErrors(variable: unknown, at: Path, { environment }: CheckContext): Problem[] {
  if (typeof variable !== 'string' || variable === '' || environment[variable]?.trim()) return [];
  // A value that does not look like a variable's name is not quoted, because it may be the secret itself under the
  // wrong key.
  const named = /^[A-Z_][A-Z\d_]*$/.test(variable) ? variable : 'of this name';
  return [{ path: at, message: `the environment variable ${named} is not set. Set it, or name another` }];
}

function pemErrors(path: unknown, at: Path, { folder }: CheckContext): Problem[] {
  if (!path || typeof path !== 'string') return [];
  return attempt(
    at,
    'holds no certificate. Give a PEM file',
    () => new X509Certificate(readText(resolvePath(folder, path))),
  );
}

function tlsErrors(tls: JsonObject, context: CheckContext): Problem[] {
  const [certFile, keyFile] = [asString(tls.certFile), asString(tls.keyFile)];
  const problems = pemErrors(certFile, ['tls', 'certFile'], context);
  if (!certFile || !keyFile || problems.length > 0) return problems;
  const read = (file: string): string => readText(resolvePath(context.folder, file));
  return attempt(
    ['tls', 'keyFile'],
    "is not the certificate's key. Give it as PEM, without a passphrase",
    () => assert(new X509Certificate(read(certFile)).checkPrivateKey(createPrivateKey(read(keyFile)))),
  );
}

function attempt(path: Path, ifInvalid: string, work: () => unknown): Problem[] {
  try {
    work();
    return [];
  } catch (error) {
    return [
      { path, message: error instanceof Error && 'syscall' in error ? cannotBeRead(error) : ifInvalid },
    ];
  }
}
