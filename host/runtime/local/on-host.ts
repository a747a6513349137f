// The main thread's side of local imports.
import { HoraeError } from '../../errors.ts'
import type { LocalFunction, Schedule } from '../extension.ts'
import { checkWritable } from '../transaction/extension-data.ts'
import type { Transaction } from '../transaction/transaction.ts'
import { attempt, isShort, type Rows } from './attempt.ts'

export type Row = [key: string, value: string | undefined]

/** A call that the guest's thread has answered by itself. The first `reads` rows are what it saw, and the rest it wrote. */
export type Answered = [extension: string, reads: number, ...keysAndValues: (string | undefined)[]]

/** A call that it has handed over: the result, the rows as they now stand, and the keys whose values are too long. */
export type HandedBack = [result: unknown, rows: Row[], long: string[]]

export interface LocalScope {
  transaction: Transaction
  schedule: Schedule
  /** Hears of each short row that a call has read. */
  noteRead(key: string): void
}

/** Runs a call that the guest's thread could not. It starts again after each key that it turns out to need. */
export async function runOnHost(
  { transaction, schedule, noteRead }: LocalScope,
  extension: string,
  run: LocalFunction,
  args: unknown[],
): Promise<HandedBack> {
  const known: Rows = new Map()
  let made = attempt(extension, run, args, known)
  for (; made.missing !== undefined; made = attempt(extension, run, args, known)) {
    const [value] = await transaction.checked.get([made.missing])
    known.set(made.missing, value)
    if (isShort(made.missing, value)) noteRead(made.missing)
  }
  if (made.result instanceof Promise) {
    made.result.catch((): void => {})
    throw new HoraeError('bad-input', `a local import of the extension "${extension}" is async, and must not be`)
  }
  for (const [key, value] of made.writes) {
    checkWritable(key, value)
    transaction.overlay.set(key, value)
    known.set(key, value)
  }
  for (const entry of made.appended) await schedule.append(entry)
  if (made.thrown) throw made.thrown.error
  const back: HandedBack = [made.result, [], []]
  for (const row of known)
    if (isShort(...row)) back[1].push(row)
    else back[2].push(row[0])
  return back
}

/** Enters such a call in its transaction, as if the host had served it. What it saw is checked at commit. */
export function enterAnswered({ transaction, noteRead }: Omit<LocalScope, 'schedule'>, answered: Answered): void {
  const firstWrite = 2 + 2 * answered[1]
  for (let at = 2; at < answered.length; at += 2) {
    const [key, value] = [answered[at] as string, answered[at + 1] as string | undefined]
    if (at >= firstWrite) transaction.overlay.set(key, value)
    else if (transaction.hasWrittenDifferentValue(key, value))
      throw new HoraeError('bad-input', `the extension "${answered[0]}" changed a key outside any call of the guest`)
    else {
      transaction.expect(key, value)
      noteRead(key)
    }
  }
}
