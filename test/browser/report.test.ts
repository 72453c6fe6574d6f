// These tests open the page in Chromium. Without it they are skipped, except in CI.

import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { chromium } from 'playwright-core';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { Axes } from '../../src/trail/report/axes.js';
import { Cube } from '../../src/trail/report/cube.js';
import { View } from '../../src/trail/report/page/view.js';
import { Survey } from '../../src/trail/report/survey.js';
import { mockBackend, tool } from '../support/backends.js';
import { bundled } from '../support/bundle.js';
import { CLI, readJsonLines, startGateway, tempFolder, vmcp } from '../support/gateway.js';
import { bearer, startIssuer } from '../support/issuer.js';
import { rawSession } from '../support/raw.js';
import { event, logFile } from '../trail/logs.js';

const executablePath = (process.env.PATH ?? '')
  .split(delimiter)
  .flatMap((folder) => ['chromium', 'chromium-browser', 'google-chrome'].map((name) => join(folder, name)))
  .find(existsSync);

async function sampleLog(events) {
  const folder = tempFolder();
  const [log, key] = [join(folder, 'audit.log'), join(folder, 'audit.pub')];
  await vmcp(['audit', 'keygen', '--out', folder]);
  execFileSync(process.execPath, [bundled('sample-log.js'), log, events, join(folder, 'audit.key')]);
  return { log, key, events: readJsonLines(log).filter(({ type }) => type) };
}

describe.skipIf(!executablePath && !process.env.CI)('in Chromium (skipped without it)', () => {
  let browser = null;
  beforeAll(async () => {
    browser = await chromium.launch({ executablePath });
  });
  afterAll(() => browser.close());

  /** A page that errs, opens a dialog or asks the network for anything fails its test. */
  async function openReport(args, options = {}) {
    const file = join(tempFolder(), 'report.html');
    // Only the build has the page's script, so the built CLI writes the report.
    expect(await vmcp(['audit', 'report', ...args, '-o', file], { spawn: true })).toMatchObject({ code: 0 });
    const page = await browser.newPage(options);
    const troubles = [];
    page.on('pageerror', (error) => troubles.push(error.message));
    page.on('console', (message) => troubles.push(message.text()));
    page.on('dialog', (dialog) => troubles.push(dialog.message()));
    page.on('request', (request) => request.isNavigationRequest() || troubles.push(request.url()));
    onTestFinished(async () => {
      await page.close();
      expect(troubles).toEqual([]);
    });
    await page.goto(pathToFileURL(file).href);
    const total = async () =>
      Number((await page.locator('#totals dd').first().textContent()).replaceAll(',', ''));
    return { page, total, file };
  }

  test('every chart filters the rest, to the counts that the log has', async () => {
    const { log, key, events } = await sampleLog(1500);
    const { page, total } = await openReport([log, '--key', key]);
    const countOf = (matches) => events.filter(matches).length;
    expect(await page.textContent('#verification.signed')).toContain('1,500 records in 1 chain, all signed');
    expect(await total()).toBe(1500);

    const busiestBar = page.locator('.columns button:has(span)').nth(5);
    const barStart = Date.parse(`${/^From (.{19})/.exec(await busiestBar.getAttribute('title'))[1]}Z`);
    const inBar = ({ logged_at }) =>
      Date.parse(logged_at) >= barStart && Date.parse(logged_at) < barStart + 7_200_000;
    const choices = [
      [page.locator('.legend button', { hasText: 'wiki' }), (event) => event.component === 'wiki'],
      [busiestBar, inBar],
      [
        page.getByLabel(/^dev-01 on repo:/),
        (event) => event.subjects.user === 'dev-01' && event.component === 'repo',
      ],
      [page.locator('#tools').getByLabel(/^tickets_find:/), (event) => event.target.name === 'tickets_find'],
      [
        page.locator('#failures').getByLabel(/^tool_error:/),
        (event) => event.metadata.extra.failure_reason === 'tool_error',
      ],
      [
        page.getByLabel(/^1 s to 3 s:/),
        ({ metadata: { extra } }) => extra.duration_ms >= 1000 && extra.duration_ms < 3000,
      ],
    ];
    for (const [part, matches] of choices) {
      await part.click();
      expect(countOf(matches)).toBeGreaterThan(0);
      expect(await total()).toBe(countOf(matches));
      expect(await page.textContent('.pager')).toContain(`of ${countOf(matches)} on this page`);
      await part.click();
      expect(await total()).toBe(1500);
    }

    await page.locator('.timelines button').first().click();
    const [session] = (await page.locator('.timelines [aria-pressed=true] .who small').textContent()).split(
      ' ',
    );
    expect(await page.textContent('.pager')).toContain(
      `of ${countOf(({ metadata }) => metadata.extra.session.startsWith(session))} on this page`,
    );
    await page.getByText('Clear all').click();
    await page.getByRole('searchbox').fill(events[7].audit_id);
    expect(await page.locator('.events tbody tr').allTextContents()).toEqual([
      expect.stringContaining(events[7].target.name),
    ]);
  });

  test('it works by keyboard, and in light and dark', async () => {
    const { log, events } = await sampleLog(300);
    const { page, total } = await openReport([log], { colorScheme: 'dark' });
    const press = async (...keys) => {
      for (const key of keys) await page.keyboard.press(key);
    };
    const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor);
    const focused = () => page.evaluate(() => document.activeElement.querySelector('.name').textContent);

    expect(await background()).toBe('rgb(15, 18, 23)');
    await press('Tab', 'Enter');
    expect(await background()).toBe('rgb(244, 245, 247)');

    await press('Tab', 'Tab', 'Tab', 'Tab', 'ArrowRight');
    const backend = await focused();
    expect(backend).toBe(await page.locator('.legend .name').nth(1).textContent());
    await press('Enter');
    expect([await total(), await focused()]).toEqual([
      events.filter(({ component }) => component === backend).length,
      backend,
    ]);
    await press('Tab');
    expect(await page.locator('.columns :focus').count()).toBe(1);
    await press('Escape');
    expect(await total()).toBe(300);
  });

  test('names made of markup, formulas and escapes stay text', async () => {
    const markup = '</script><img src=x onerror=alert(1)><!--<script>';
    const name = `${markup}\n=1+1\u001b[31m\u202e`;
    const methods = { 'tools/list': () => ({ tools: [tool(name)] }) };
    const [issuer, a, b] = [await startIssuer(), await mockBackend('<b>a', methods), await mockBackend('b')];
    const gateway = await startGateway({ backends: [a.entry, b.entry], incomingAuth: issuer.incomingAuth });
    const session = await rawSession(gateway.url, undefined, undefined, {
      headers: bearer(await issuer.tokenFor('u', { name })),
    });
    for (const called of [`<b>a_${name}`, 'b_echo', markup]) await session.call(called);
    await gateway.stop();

    const { page } = await openReport([gateway.auditFile, '--user', name]);
    const shown = `${markup}\\u000a=1+1\\u001b[31m\\u202e`;
    for (const part of ['header', '#heat-map', '#tools', '#sessions', '#events', '#filters'])
      expect(await page.textContent(part), part).toContain(shown);
    expect(await page.textContent('.legend')).toContain('<b>a');
    expect(await page.locator('img, .legend b').count()).toBe(0);
    expect(await page.locator('script').count()).toBe(2);
  });

  test('a composite tool is a tree in show and in the table, and each backend call counts once', async () => {
    const [a, b] = [await mockBackend('a'), await mockBackend('b')];
    const steps = [
      { id: 'first', tool: 'a_echo' },
      { id: 'second', tool: 'b_echo', dependsOn: ['first'] },
    ];
    const gateway = await startGateway({
      backends: [a.entry, b.entry],
      compositeTools: [{ name: 'both', description: 'Calls both', steps }],
      optimizer: {},
    });
    await (await rawSession(gateway.url)).call('call_tool', { tool_name: 'both', parameters: {} });
    await gateway.stop();
    const calls = gateway.events('mcp_tool_call');
    // What the proxy in front of backend a would log of the same call.
    const source = { extra: { client: { name: 'vmcp' } } };
    const logs = [
      gateway.auditFile,
      logFile([event(1, { component: 'a', source, extra: { hop: 'proxy', backend_name: 'a' } })]),
    ];
    const stepOf = (id, backend) => [
      `2 vmcp_workflow_step_started vmcp ${id}`,
      `2 mcp_tool_call ${backend} ${backend}_echo`,
      `2 vmcp_workflow_step_completed vmcp ${id}`,
    ];
    const tree = [
      '0 mcp_tool_call vmcp call_tool',
      '1 mcp_tool_call vmcp both',
      '2 vmcp_workflow_started vmcp both',
      ...stepOf('first', 'a'),
      ...stepOf('second', 'b'),
      '2 vmcp_workflow_completed vmcp both',
    ];

    const [shown, summary, { page }] = await Promise.all([
      vmcp(['audit', 'show', calls.at(-1).audit_id, ...logs]),
      vmcp(['audit', 'summary', '--type', 'mcp_tool_call', '--format', 'csv', ...logs]),
      openReport(logs),
    ]);
    const lines = [...shown.stdout.matchAll(/^\S+Z {2}( *└ )?(\S+) +(\S+) +\S+ +(\S+)/gm)];
    expect(lines.map(([, branch = '', ...cells]) => [branch.length / 2, ...cells].join(' '))).toEqual(tree);
    expect(summary.stdout.match(/^\w+,\d+/gm)).toEqual(['vmcp,2', 'a,1', 'b,1']);

    const rows = () =>
      page.locator('.events tbody tr').evaluateAll((all) =>
        all.map(({ cells: [, , component, type, target] }) => {
          const depth = type.querySelector('.branch')?.style.getPropertyValue('--depth') ?? 0;
          return `${depth} ${type.title} ${component.title} ${target.title}`;
        }),
      );
    expect((await rows()).slice(0, tree.length)).toEqual(tree);
    expect(await page.locator('.tile').nth(1).textContent()).toBe('Tool calls, 2 to backends4');
    await page.locator('.legend button', { hasText: /^b/ }).click();
    expect(await rows()).toEqual(['0 mcp_tool_call b b_echo']);
  });

  test('it shows a failed verification, and says what it left out', async () => {
    const { log, key, events } = await sampleLog(12_000);
    const lines = readFileSync(log, 'utf8').split('\n');
    lines[40] = lines[40].replace('"user":"', '"user":"not-');
    writeFileSync(log, `${lines.join('\n')}not json\n`);
    const { page, total, file } = await openReport([log, '--key', key]);
    expect(await page.textContent('#verification.failed')).toContain(
      `:41: edited: event ${events[40].audit_id}`,
    );
    expect(await total()).toBe(12_000);
    const leftOut = await page.textContent('#left-out');
    expect(leftOut).toMatch(/The table has \d[\d,]+ of 12,000 events/);
    expect(leftOut).toContain('1 unreadable line');
    expect(statSync(file).mode & 0o777).toBe(0o600);
  });

  test('a log without events gives a page that says so', async () => {
    const log = join(tempFolder(), 'empty.log');
    writeFileSync(log, '');
    const { page, total } = await openReport([log]);
    expect([await total(), await page.textContent('#verification.failed p')]).toEqual([
      0,
      'the input has no audit events',
    ]);
  });
});

test('the report reads a pipe, and never overwrites its log', async () => {
  const { log } = await sampleLog(20);
  const output = join(log, '../report.html');
  const said = execFileSync(process.execPath, [CLI, 'audit', 'report', '-o', output], {
    input: readFileSync(log),
  });
  expect(String(said)).toContain('of 20 events. Intact');
  expect(await vmcp(['audit', 'report', log, '-o', log])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('is one of the logs'),
  });
  expect(readJsonLines(log)).toHaveLength(21);
});

test('past its size the report folds the rarest names together, and loses no count', () => {
  const events = Array.from({ length: 3000 }, (_, index) => ({
    time: new Date(index * 1000).toISOString(),
    ...{ type: 'mcp_tool_call', component: 'a', reason: '', isRouted: false },
    user: index % 2 ? 'busy' : `user ${index % 301}`,
    tool: `tool ${index % 97}`,
  }));
  const survey = new Survey();
  for (const event of events) survey.add(event);
  const axes = new Axes(survey);
  const cube = new Cube(axes, 1000);
  for (const event of events) cube.add(event);

  const { labels } = axes;
  const byUser = new View({ labels, cells: cube.encode() }).countBy('user', 'type').map(([count]) => count);
  const kept = labels.user.slice(0, -1).filter(Boolean);
  expect([kept[0], labels.user.at(-1)]).toEqual(['busy', '(others)']);
  expect(kept.length).toBeLessThan(250);
  expect(byUser.slice(0, kept.length)).toEqual(
    kept.map((name) => events.filter(({ user }) => user === name).length),
  );
  expect(byUser.at(-1)).toBe(events.filter(({ user }) => !kept.includes(user)).length);
});
