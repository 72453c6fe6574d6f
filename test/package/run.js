// npm run check-install: installs vmcp in an empty folder, as users do, checks its size, and runs every command.
// The git install takes the last commit, not the work tree.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { runEveryCommand } from './commands.js';

const STEP_LIMIT_MS = 300_000;
const MAX_INSTALL_MIB = 40;
const BUILT_ON = ['@modelcontextprotocol/sdk', 'hono', 'pino', 'jose', 'zod', '@cedar-policy/cedar-wasm'];
const project = fileURLToPath(new URL('../..', import.meta.url));

const npm = (cwd, ...args) =>
  execFileSync(process.execPath, [process.env.npm_execpath, '--loglevel=error', ...args], {
    cwd,
    encoding: 'utf8',
    timeout: STEP_LIMIT_MS,
  });

function sizeInMib(folder) {
  const sizes = readdirSync(folder, { recursive: true }).map((file) => statSync(join(folder, file)).size);
  return sizes.reduce((sum, size) => sum + size) / 2 ** 20;
}

function checkBillOfMaterials(installed) {
  const { bomFormat, components } = JSON.parse(readFileSync(join(installed, 'dist/sbom.cdx.json'), 'utf8'));
  assert.equal(bomFormat, 'CycloneDX');
  const { packages } = JSON.parse(readFileSync(join(project, 'package-lock.json'), 'utf8'));
  for (const name of BUILT_ON) {
    const listed = components.filter((component) => component.name === name).map(({ version }) => version);
    assert.ok(listed.includes(packages[`node_modules/${name}`].version), `${name} is not in the list`);
  }
}

async function checkInstall(folder, source, how) {
  mkdirSync(folder);
  npm(folder, 'install', '--prefix', folder, '--engine-strict', '--no-audit', '--no-fund', source);
  const modules = join(folder, 'node_modules');
  assert.deepEqual(
    readdirSync(modules).filter((name) => !name.startsWith('.')),
    ['vmcp'],
  );
  const size = sizeInMib(modules);
  assert.ok(size < MAX_INSTALL_MIB, `The install takes ${size} MiB`);
  checkBillOfMaterials(join(modules, 'vmcp'));
  await runEveryCommand(folder, project);
  console.log(`Installed from ${how}: one package of ${size.toFixed(1)} MiB, and every command works`);
}

const scratch = mkdtempSync(join(tmpdir(), 'vmcp-install-'));
try {
  const tarball = npm(project, 'pack', '--pack-destination', scratch).trim().split('\n').at(-1);
  await checkInstall(join(scratch, 'from-tarball'), join(scratch, tarball), 'npm pack');
  await checkInstall(join(scratch, 'from-git'), `git+${pathToFileURL(project)}`, 'a git URL');
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
