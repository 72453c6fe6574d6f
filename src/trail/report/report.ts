import { pluralize, printable } from '../../util/strings.js';
import type { AuditEvent } from '../event.js';
import { formatHeadline, type Verdict } from '../verify/verifier.js';
import { Axes } from './axes.js';
import { Cube } from './cube.js';
import type { ReportData, Verification } from './page/model.js';
import { Sample } from './sample.js';
import { MAX_SESSIONS, type SessionFacts, type Survey, toLabel } from './survey.js';

const FEATURED_SESSIONS = 30;
const SHOWN_DETAILS = 6;
const SHOWN_FILES = 4;

/** Where a report's data came from. */
export interface Provenance {
  readonly files: readonly string[];
  /** The command's filters, as typed. */
  readonly filters: string;
  readonly verdict: Verdict;
  readonly skipped: readonly string[];
}

/** The second pass over a log, which fills in the report that the first pass has laid out. */
export class Report {
  private readonly axes: Axes;
  private readonly cube: Cube;
  private readonly crossing: readonly SessionFacts[];
  private readonly sample: Sample;

  constructor(private readonly survey: Survey) {
    this.axes = new Axes(survey);
    this.cube = new Cube(this.axes);
    // Among sessions with the same number of backends, the later one comes first.
    this.crossing = [...survey.sessions.values()]
      .filter(({ backends }) => backends.length > 1)
      .reverse()
      .sort((a, b) => b.backends.length - a.backends.length);
    this.sample = new Sample(this.crossing.slice(0, FEATURED_SESSIONS));
  }

  add(event: AuditEvent): void {
    this.cube.add(event);
    this.sample.add(event);
  }

  finish({ files, filters, verdict, skipped }: Provenance): ReportData {
    const { axes, survey } = this;
    const rows = this.sample.rows(axes);
    const components = axes.named.get('component');
    const names = [
      ...files.slice(0, SHOWN_FILES).map(toLabel),
      ...(files.length > SHOWN_FILES ? [`${files.length - SHOWN_FILES} more`] : []),
    ];
    const span =
      survey.from <= survey.to
        ? `${[survey.from, survey.to].map((time) => new Date(time).toISOString().slice(0, 16).replace('T', ' ')).join(' to ')} UTC`
        : 'No events';
    return {
      source: printable([span, names.join(', '), filters].filter(Boolean).join(' · ')),
      start: axes.start,
      bucketMs: axes.bucketMs,
      labels: axes.labels,
      backends: [...new Set([...survey.backends].map((name) => components?.indexOf(name) ?? 0))].sort(
        (a, b) => a - b,
      ),
      cells: this.cube.encode(),
      rows,
      sessions: this.crossing.slice(0, FEATURED_SESSIONS).map(({ user, label, calls, backends }) => ({
        user: toLabel(user),
        label: toLabel(label),
        calls,
        backends: backends.map(toLabel),
      })),
      verification: toVerification(verdict),
      leftOut: [
        ...this.omissions(rows.length),
        ...(filters ? [`Events that do not match ${filters}. Verification covers them all the same.`] : []),
        ...skipped.map((line) => `${line}.`),
      ].map(printable),
    };
  }

  private omissions(rows: number): string[] {
    const { count, sessions } = this.survey;
    const lines = ['Arguments and results, even where the log has them.'];
    if (rows < count) {
      const which = 'the newest failures, the newest successes, and the start of each session above';
      lines.push(
        `The table has ${rows.toLocaleString('en-US')} of ${pluralize(count, 'event')}: ${which}. The totals and charts count all of them. "vmcp audit list" gives the rest.`,
      );
    }
    for (const [dimension, { kept, total }] of this.axes.named) {
      if (kept < total)
        lines.push(
          `The ${pluralize(total - kept, `least frequent ${dimension}`)} are counted together as "(others)".`,
        );
    }
    if (this.crossing.length > FEATURED_SESSIONS)
      lines.push(
        `The timelines are of ${FEATURED_SESSIONS} of the ${pluralize(this.crossing.length, 'session')} that touched several backends.`,
      );
    if (sessions.size >= MAX_SESSIONS)
      lines.push(`Only the first ${pluralize(MAX_SESSIONS, 'session')} were looked at for timelines.`);
    return lines;
  }
}

function toVerification(verdict: Verdict): Verification {
  const { isIntact, signed, records, problems, problemCount, gaps, notes } = verdict;
  const details = [...problems, ...gaps].slice(0, SHOWN_DETAILS);
  const unshown = problemCount + gaps.length - details.length;
  return {
    state: isIntact ? (signed === records ? 'signed' : 'intact') : 'failed',
    headline: formatHeadline(verdict),
    details: [
      ...details,
      ...(unshown > 0 ? [`And ${unshown} more; "vmcp audit verify" lists further ones.`] : []),
      ...notes,
    ].map((line) => printable(line.slice(0, 500))),
  };
}
