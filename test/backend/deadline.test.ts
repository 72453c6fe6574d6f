import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { Deadline } from '../../src/core/deadline.js';
import { deferred } from '../../src/util/async.js';

beforeEach(() => void vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance'] }));
afterEach(() => vi.useRealTimers());

const deadlineOf = (timeout, max) => new Deadline({ waitingFor: 'It', timeout, key: 'the.key', max });

function expectEndAfter(deadline, milliseconds, key) {
  vi.advanceTimersByTime(milliseconds - 1);
  expect(deadline.reason).toBeUndefined();
  vi.advanceTimersByTime(1);
  expect(deadline.reason.message).toContain(`(${key})`);
}

test('progress starts the silence again, up to the cap', () => {
  const [quiet, chatty] = [deadlineOf(100, 1000), deadlineOf(100, 200)];
  vi.advanceTimersByTime(90);
  quiet.extend();
  chatty.extend();
  vi.advanceTimersByTime(90);
  chatty.extend();
  expectEndAfter(quiet, 10, 'the.key');
  expectEndAfter(chatty, 10, 'operational.timeouts.max');
});

test('a cap below the timeout does not shorten it', () => {
  const deadline = deadlineOf(1000, 100);
  deadline.extend();
  expectEndAfter(deadline, 1000, 'the.key');
});

test('a pending question stops the clock, but not the cap', async () => {
  const [answered, unanswered] = [deadlineOf(100, 1000), deadlineOf(100, 1000)];
  const answer = deferred();
  const held = answered.pauseDuring(answer.promise);
  void unanswered.pauseDuring(deferred().promise);
  vi.advanceTimersByTime(500);
  answer.resolve();
  await held;
  expectEndAfter(answered, 100, 'the.key');
  expectEndAfter(unanswered, 400, 'operational.timeouts.max');
});
