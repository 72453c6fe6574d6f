// Codex gives a server one second to start and list its tools, and Claude Code gives it two. On a busy machine
// that time can pass before Node.js has loaded the gateway, which says nothing about the gateway.
import { writeFileSync } from 'node:fs';
import { constants, getPriority, setPriority } from 'node:os';

const MAX_ATTEMPTS = 5;

export class NoToolsError extends Error {}

/**
 * Repeats an attempt on stdio in which the agent got no tools at all, ahead of the machine's other work, and says so
 * in the note. No other failure is retried, and a gateway that waits for the slow server fails every attempt.
 */
export async function retryIfNoTools(transport, attempt) {
  if (transport !== 'stdio') return attempt();
  for (let count = 1; count <= MAX_ATTEMPTS; count++) {
    try {
      return count === 1 ? await attempt() : `${await withHighPriority(attempt)}, at attempt ${count}`;
    } catch (error) {
      if (!(error instanceof NoToolsError)) throw error;
    }
  }
  throw new Error(`The client ran without any of the tools, in each of ${MAX_ATTEMPTS} attempts.`);
}

/** The processes that `work` starts inherit the priority. */
async function withHighPriority(work) {
  const usual = getPriority();
  tryToSetPriority(constants.priority.PRIORITY_HIGH);
  try {
    return await work();
  } finally {
    tryToSetPriority(usual);
  }
}

/** Only root may raise a priority. For other users, all attempts run at the usual one. */
function tryToSetPriority(nice) {
  try {
    setPriority(nice);
  } catch (error) {
    if (error.info?.code === 'EACCES') return;
    throw error;
  }
  // Linux may share out the processor among sessions first. The namespace has a session of its own.
  try {
    writeFileSync('/proc/self/autogroup', String(nice), { flag: 'r+' });
  } catch (error) {
    if (!['ENOENT', 'EPERM', 'EAGAIN'].includes(error.code)) throw error;
  }
}
