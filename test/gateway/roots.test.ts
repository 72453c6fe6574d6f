import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { httpSample, mockBackend, referenceServer, stdioSample } from '../support/backends.js';
import { connect, textOf } from '../support/clients.js';
import { startGateway, tempFolder } from '../support/gateway.js';

test('roots reach only the backends that are to have them', async () => {
  const [own, closed] = await Promise.all([httpSample('own'), httpSample('closed')]);
  const asksAnyway = () => ({ resultType: 'input_required', inputRequests: { r: { method: 'roots/list' } } });
  const modern = await mockBackend('modern', { 'tools/call': asksAnyway }, { modern: true });
  const gateway = await startGateway({
    backends: [
      own.entry,
      { ...closed.entry, forwardRoots: false },
      { ...modern.entry, forwardRoots: false },
      stdioSample('pipe'),
    ],
  });
  const withRoot = (uri, era) => connect(gateway, { era, answers: { roots: () => ({ roots: [{ uri }] }) } });
  const [ada, bob, eve] = await Promise.all([
    withRoot('file:///ada', 'legacy'),
    withRoot('file:///bob', 'legacy'),
    withRoot('file:///eve', 'modern'),
  ]);

  for (const [name, client] of Object.entries({ ada, bob, eve })) {
    expect(await client.json('own_roots')).toEqual({ roots: [{ uri: `file:///${name}` }] });
    const declaredTo = { closed: {}, pipe: { sampling: {}, elicitation: { form: {}, url: {} } } };
    for (const [backend, declared] of Object.entries(declaredTo)) {
      expect((await client.json(`${backend}_about`)).capabilities).toEqual(declared);
      await expect(client.call(`${backend}_roots`)).rejects.toThrow(/cannot answer this roots\/list/);
    }
    await expect(client.call('modern_echo')).rejects.toThrow(/asked for roots, which it was not offered/);
  }

  await ada.client.sendRootsListChanged();
  const changes = async (client, backend) => (await client.json(`${backend}_about`)).rootsChanges;
  await expect.poll(() => changes(ada, 'own')).toBe(1);
  for (const [client, backend] of [
    [bob, 'own'],
    [ada, 'closed'],
    [ada, 'pipe'],
  ])
    expect(await changes(client, backend)).toBeUndefined();
});

test("server-filesystem keeps the operator's folder, unless forwardRoots gives it each client's", async () => {
  const [given, first, second, third] = Array.from({ length: 4 }, tempFolder);
  const files = referenceServer('filesystem', given);
  const gateway = await startGateway({
    backends: [
      { ...files, name: 'fixed' },
      { ...files, name: 'open', forwardRoots: true },
    ],
  });
  const roots = { ada: first, eve: third };
  const withRoot = (name, era) =>
    connect(gateway, {
      era,
      answers: { roots: () => ({ roots: [{ uri: pathToFileURL(roots[name]).href }] }) },
    });
  const folders = async (client, backend) =>
    textOf(await client.call(`${backend}_list_allowed_directories`))
      .split('\n')
      .slice(1);
  const [ada, eve, rootless] = [
    await withRoot('ada', 'legacy'),
    await withRoot('eve', 'modern'),
    await connect(gateway),
  ];

  await expect.poll(() => folders(ada, 'open')).toEqual([first]);
  await expect.poll(() => folders(eve, 'open')).toEqual([third]);
  roots.ada = second;
  await ada.client.sendRootsListChanged();
  await expect.poll(() => folders(ada, 'open')).toEqual([second]);

  expect(await folders(eve, 'open')).toEqual([third]);
  expect(await folders(rootless, 'open')).toEqual([given]);
  for (const client of [ada, eve]) expect(await folders(client, 'fixed')).toEqual([given]);
});
