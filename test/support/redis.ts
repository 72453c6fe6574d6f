import { Redis } from 'ioredis';
import { freePort, runRedis } from '../conformance/daemons.js';
import { onCleanup } from './cleanup.js';
import { tempFolder } from './gateway.js';

export { freePort } from '../conformance/daemons.js';

/** A real Redis that keeps nothing on disk, so that `start` after `stop` gives an empty one. */
export async function startRedis(args = [], password = undefined) {
  const port = await freePort();
  const folder = tempFolder();
  const connect = () => new Redis(port, '127.0.0.1', { password, protocol: 2, retryStrategy: () => null });
  let running = await runRedis(folder, port, args);
  onCleanup(() => running.stop());
  return {
    port,
    sessionStorage: { provider: 'redis', address: `127.0.0.1:${port}` },
    async start() {
      running = await runRedis(folder, port, args);
    },
    stop: () => running.stop(),
    signal: (name) => running.child.kill(name),
    /** Runs one command on a connection of its own. */
    command(name, ...values) {
      const client = connect();
      return client.call(name, ...values).finally(() => client.disconnect());
    },
    /** Gives a list that grows by each command that Redis runs from now on. */
    async monitor() {
      const client = connect();
      const monitor = await client.monitor().finally(() => client.disconnect());
      onCleanup(() => monitor.disconnect());
      const commands = [];
      monitor.on('monitor', (_time, words) => commands.push(words.join(' ')));
      return commands;
    },
  };
}
