import { toPrintable } from '../../files/printable.ts'

/** The length at which app data is truncated in a table or list. `--json` output is not truncated. */
export const MAX_CELL_LENGTH = 200

/** Returns one line per row, with aligned columns and escaped control characters. */
export function formatTable(rows: readonly (readonly string[])[], indent = ''): string[] {
  const cells = rows.map((row) => row.map(toPrintable))
  const widths: number[] = []
  for (const row of cells)
    for (const [column, cell] of row.entries()) widths[column] = Math.max(widths[column] ?? 0, cell.length)
  const padCell = (cell: string, column: number): string => cell.padEnd(widths[column] ?? 0)
  return cells.map((row) => indent + row.map(padCell).join('  ').trimEnd())
}

const CHUNK_LENGTH = 1 << 16

/** Writes `lines` to stdout with backpressure, and stops at the first write error. */
export async function printLines(lines: Iterable<string>): Promise<void> {
  let chunk = ''
  for (const line of lines) {
    chunk += `${line}\n`
    if (chunk.length < CHUNK_LENGTH) continue
    if (await new Promise((resolve) => process.stdout.write(chunk, resolve))) return
    chunk = ''
  }
  process.stdout.write(chunk)
}

/** Prints `rows` under the headings `columns`, or `emptyMessage` if there are no rows. */
export function printTable(columns: string[], rows: string[][], emptyMessage: string): Promise<void> {
  return printLines(rows.length > 0 ? formatTable([columns, ...rows]) : [emptyMessage])
}

/** Prints `message` to stderr, and returns the exit status 1. */
export function reportFailure(message: string): number {
  console.error(`horae: ${toPrintable(message)}`)
  return 1
}

export function printWarning(message: string): void {
  console.error(`horae: warning: ${toPrintable(message)}`)
}

/** Quotes a path for a shell command that the user may paste. A leading `-` gets `./`, so it is not read as a flag. */
export function quoteShellPath(text: string): string {
  const word = text.startsWith('-') ? `./${text}` : text
  return /^[\w./:@+-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`
}
