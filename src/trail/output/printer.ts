import { once } from 'node:events';
import type { Writable } from 'node:stream';
import { printable } from '../../util/strings.js';

export const FORMATS = ['table', 'json', 'csv'] as const;
export type Format = (typeof FORMATS)[number];

/** Rows are printed this many at a time, so that a table's columns are wide enough from the start. */
export const ROWS_TO_MEASURE = 500;

const WIDEST_COLUMN = 48;
/**
 * Matches where a spreadsheet would start a formula, including the full-width forms. A spreadsheet that separates
 * cells by semicolons starts a cell after each one, whatever quotes are around it.
 */
const FORMULA = /(^|;)(?=[\s"]*[=+\-@\uff1d\uff0b\uff0d\uff20])/g;

export type Cell = string | number | undefined;

/** Prints rows as they come. Every cell is printed as plain text, whatever it contains. */
export class Printer {
  private rows: (readonly Cell[])[] = [];
  private jsonLines: string[] = [];
  private readonly widths: number[];
  private hasHeader = false;

  constructor(
    private readonly columns: readonly string[],
    private readonly format: Format,
    private readonly output: Writable,
  ) {
    this.widths = columns.map((column) => column.length);
  }

  /** `json`, if given, is printed for the row in the JSON format. */
  add(row: readonly Cell[], json?: string): void {
    if (this.format !== 'json') this.rows.push(row);
    else
      this.jsonLines.push(
        json ??
          JSON.stringify(
            Object.fromEntries(this.columns.map((column, index) => [column, row[index] ?? null])),
          ),
      );
  }

  /** Resolves when the reader has room for more. A table's columns widen as longer cells come. */
  async flush(): Promise<void> {
    const lines =
      this.format === 'json'
        ? this.jsonLines.map((json) => printable(json.replace(/[\t\r\n]/g, ' ').trimEnd()))
        : this.textLines();
    [this.rows, this.jsonLines] = [[], []];
    if (lines.length > 0 && !this.output.write(`${lines.join('\n')}\n`)) await once(this.output, 'drain');
  }

  /** A CSV file has its header even without rows. */
  async end(): Promise<void> {
    await this.flush();
    if (this.format === 'csv' && !this.hasHeader) this.output.write(`${this.columns.join(',')}\n`);
  }

  private textLines(): string[] {
    if (this.rows.length === 0) return [];
    const header = this.hasHeader ? [] : [this.columns];
    this.hasHeader = true;
    if (this.format === 'csv') return [...header, ...this.rows].map((row) => row.map(csvCell).join(','));

    const isNumeric = this.columns.map((_, index) => this.rows.some((row) => typeof row[index] === 'number'));
    const texts = [
      ...header.map((row) => row.map((column) => column.toUpperCase())),
      ...this.rows.map((row) => row.map(tableCell)),
    ];
    for (const row of texts) {
      for (const [index, text] of row.entries())
        this.widths[index] = Math.max(this.widths[index] ?? 0, Math.min(text.length, WIDEST_COLUMN));
    }
    const padded = (text: string, index: number): string =>
      text[isNumeric[index] ? 'padStart' : 'padEnd'](this.widths[index] ?? 0);
    return texts.map((row) => row.map(padded).join('  ').trimEnd());
  }
}

function tableCell(cell: Cell): string {
  return printable(String(cell ?? '')) || '-';
}

function csvCell(cell: Cell): string {
  if (typeof cell !== 'string') return String(cell ?? '');
  const text = printable(cell.replace(FORMULA, "$1'"));
  // A semicolon separates cells where the comma is the decimal mark.
  return /[",;]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}
