// Prints the table of results, a row as each check ends.

const WIDTHS = [8, 14, 11, 20, 8];

function printRow(...cells) {
  const padded = cells.map((cell, index) => cell.padEnd(WIDTHS[index] ?? 0));
  console.log(padded.join('').trimEnd());
}

/** Ends the process with a failure if the checks take longer than `timeLimitMs` in all. */
export function startReport(timeLimitMs) {
  let passed = 0;
  let failed = 0;

  /** `labels` are the client, the transport and the name of the check. `run` may resolve to a note. */
  async function check(labels, run) {
    const startedAt = Date.now();
    const elapsed = () => `${((Date.now() - startedAt) / 1000).toFixed(1)} s`;
    try {
      const note = await run();
      passed++;
      printRow('ok', ...labels, elapsed(), note ?? '');
    } catch (error) {
      fail(labels, error, elapsed());
    }
  }

  function fail(labels, error, time = '') {
    failed++;
    printRow('FAIL', ...labels, time);
    console.log(error.message.replace(/^/gm, ' '.repeat(WIDTHS[0])));
  }

  /** Returns the exit code. */
  function finish() {
    console.log(`\n${passed} passed, ${failed} failed`);
    return failed === 0 ? 0 : 1;
  }

  setTimeout(() => {
    fail(['all', '', 'time limit'], new Error(`The checks did not end within ${timeLimitMs / 1000} s.`));
    process.exit(finish());
  }, timeLimitMs);
  printRow('Result', 'Client', 'Transport', 'Check', 'Time', 'Note');
  return { check, finish };
}
