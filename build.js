// Builds the CLI and everything it depends on into dist/, so that an install needs no other package.
// Node would otherwise spend most of a start on finding and reading a thousand small modules.
// What the source loads with `import()` stays a file of its own, which is read only when it is needed.
import { chmodSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { build } from 'rolldown';

const CEDAR = '@cedar-policy/cedar-wasm/nodejs';
const cedarMain = createRequire(import.meta.url).resolve(CEDAR);

const readJson = (file) => JSON.parse(readFileSync(file, 'utf8'));

/** Cedar reads its WebAssembly from its own folder, so it is copied beside the bundle and loaded from there. */
const copyCedar = {
  name: 'copy-cedar',
  transform: {
    filter: { id: /src[\\/]access[\\/]policy[\\/]cedar\.ts$/ },
    handler: (code) => ({ code: code.replace(`('${CEDAR}')`, "('./cedar/cedar_wasm.cjs')"), map: null }),
  },
  generateBundle() {
    const wasm = readFileSync(join(dirname(cedarMain), 'cedar_wasm_bg.wasm'));
    this.emitFile({ type: 'asset', fileName: 'cedar/cedar_wasm.cjs', source: readFileSync(cedarMain) });
    this.emitFile({ type: 'asset', fileName: 'cedar/cedar_wasm_bg.wasm', source: wasm });
  },
};

/** The packages that have code in the output, each version once, in order of name. */
function bundledPackages(output) {
  const modules = [cedarMain, ...output.flatMap((file) => file.moduleIds ?? [])];
  const folders = modules.flatMap(
    (id) => /^[^\0]*node_modules[\\/](@[^\\/]+[\\/])?[^\\/]+/.exec(id)?.[0] ?? [],
  );
  const packages = [...new Set(folders)].map((folder) => ({
    ...readJson(join(folder, 'package.json')),
    folder,
  }));
  const byId = new Map(packages.map((found) => [`${found.name} ${found.version}`, found]));
  return [...byId.keys()].sort().map((id) => byId.get(id));
}

function licenceNotices(packages) {
  const notices = packages.map(({ name, version, license, folder }) => {
    const files = readdirSync(folder).filter((file) => /^(licen[cs]e|notice)/i.test(file));
    return [
      `# ${name} ${version} (${license})`,
      ...files.map((file) => readFileSync(join(folder, file), 'utf8')),
    ];
  });
  return notices.flat().join('\n\n');
}

/** A CycloneDX bill of materials. It has no timestamp or serial number, so that equal builds give equal files. */
function billOfMaterials(packages) {
  const component = (type, { name, version, license }) => {
    const purl = `pkg:npm/${name.replace('@', '%40')}@${version}`;
    return { type, 'bom-ref': purl, name, version, purl, licenses: license && [{ expression: license }] };
  };
  // vmcp is on no registry, so a package URL of its own would name someone else's package.
  const { name, version } = readJson('package.json');
  const components = packages.map((found) => component('library', found));
  return {
    bomFormat: 'CycloneDX',
    specVersion: '1.6',
    version: 1,
    metadata: { component: { type: 'application', 'bom-ref': name, name, version } },
    components,
    dependencies: [{ ref: name, dependsOn: components.map(({ purl }) => purl) }],
  };
}

const { output } = await build({
  input: 'src/cli/main.ts',
  platform: 'node',
  // The CommonJS builds of some packages hide their imports from a bundler.
  resolve: { mainFields: ['module', 'main'] },
  plugins: [copyCedar],
  // The source maps give each log line its `caller`.
  output: { dir: 'dist/cli', cleanDir: true, sourcemap: true, sourcemapExcludeSources: true },
});
chmodSync('dist/cli/main.js', 0o755);
const packages = bundledPackages(output);
writeFileSync('dist/cli/THIRD-PARTY-LICENSES.txt', licenceNotices(packages));
writeFileSync('dist/sbom.cdx.json', `${JSON.stringify(billOfMaterials(packages), null, 2)}\n`);
