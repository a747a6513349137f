import { toPrintable } from '../../files/printable.ts'
import { type DeadlineReport, PROVISIONAL_NOTE } from './report.ts'

/** Without a byte order mark, Excel decodes the file in a legacy code page. */
const BOM = '\ufeff'
const HEADER = 'deadline,at,id,ver,title,status,reason,author,collaborators,waitingOn,digest'

/**
 * Matches each position at which a spreadsheet could start a formula: before `=`, `+`, `-` or `@` in any width,
 * including any leading characters that an importer strips. In locales whose list separator is a semicolon, Excel
 * starts a cell after each semicolon, even inside quotes.
 */
const FORMULA_START = /(?<=^|;)(?=[\s"\p{C}\p{M}\p{Default_Ignorable_Code_Point}]*[-=+@−－＝＋＠﹣﹦﹢﹫])/gu

function formatCell(text: string | null): string {
  const safeText = toPrintable(text ?? '').replace(FORMULA_START, "'")
  return `"${safeText.replaceAll('"', '""')}"`
}

/**
 * Yields a header and a row for each proposal of each decided deadline. Each line ends in CRLF. A last column, `notes`,
 * is added if a decision is provisional or if there is a `reportNote`, which applies to every row.
 */
export function* formatCsvLines(deadlines: DeadlineReport[], reportNote?: string): Iterable<string> {
  const decided = deadlines.filter(({ digest }) => digest !== null)
  const hasNotes = reportNote !== undefined || decided.some(({ provisional }) => provisional)
  yield `${BOM}${HEADER}${hasNotes ? ',notes' : ''}\r\n`
  for (const { name, at, digest, provisional, proposals } of decided) {
    const notes = hasNotes ? [[provisional && PROVISIONAL_NOTE, reportNote].filter(Boolean).join(' ')] : []
    for (const { id, ver, title, status, reason, author, collaborators, waitingOn } of proposals) {
      const users = [author, collaborators.join(' '), waitingOn.join(' ')]
      yield `${[name, at, id, ver, title, status, reason, ...users, digest, ...notes].map(formatCell).join(',')}\r\n`
    }
  }
}
