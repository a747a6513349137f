import { createHash, hash } from 'node:crypto'
import type { Cutoff, Outcome, Progress, Question } from '#wit/hermes-signed-doc-api'
import type { Context, DataReader } from '../../runtime/index.ts'
import { createApiError } from './errors.ts'
import { isWithinCutoff } from './indexes.ts'
import {
  type DecidedOutcome,
  type DecisionRecord,
  iterateLog,
  KEYS,
  PREFIXES,
  readCursor,
  restoreDefaultVersions,
  type ValidationRecord,
  type VerdictRecord,
} from './records.ts'

export interface Decision extends Question {
  digest: string
  outcomes: DecidedOutcome[]
}

/** Identifies the canonical form that is hashed. It must never change, because every digest depends on it. */
const DIGEST_FORMAT = 'horae-decision/1'

/** Keys contain the hash of a decision's name, because the name can exceed the maximum key length. */
function hashDecisionName(name: string): string {
  return hash('sha256', name, 'base64url')
}

async function readDecisionRecord(reader: DataReader, question: Question): Promise<DecisionRecord | undefined> {
  const record = await reader.get<DecisionRecord>(KEYS.decision(hashDecisionName(question.name)))
  const isSameQuestion = record?.question.at === question.at && record.question.scope === question.scope
  return record?.digest || isSameQuestion ? record : undefined
}

async function readDraft(reader: DataReader, question: Question): Promise<DecisionRecord> {
  const record = await readDecisionRecord(reader, question)
  if (record?.digest) throw createApiError('already-decided', question.name)
  if (!Number.isSafeInteger(question.at))
    throw createApiError('invalid', `question.at must be an integer number of milliseconds, not ${question.at}`)
  return record ?? { question, bookmark: '', pages: 0, lastId: '' }
}

async function* iterateOutcomePages(reader: DataReader, record: DecisionRecord): AsyncGenerator<DecidedOutcome[]> {
  for (let page = 0; page < record.pages; page++)
    yield (await reader.get<DecidedOutcome[]>(KEYS.outcomes(hashDecisionName(record.question.name), page))) ?? []
}

export async function getDecisionProgress({ data }: Context, question: Question): Promise<Progress> {
  const record = await readDecisionRecord(data, question)
  if (!record) return { tag: 'not-started' }
  return record.digest ? { tag: 'decided', val: record.digest } : { tag: 'drafting', val: record.bookmark }
}

export async function addOutcomes(
  { data }: Context,
  question: Question,
  added: Outcome[],
  bookmark: string,
): Promise<void> {
  const draft = await readDraft(data, question)
  for (const { id } of added) {
    if (id <= draft.lastId)
      throw createApiError('invalid', `outcome ids must be strictly ascending, but ${id} follows ${draft.lastId}`)
    draft.lastId = id
  }
  const nameHash = hashDecisionName(question.name)
  if (added.length > 0) {
    const verdicts = await data.unchecked.getMany<VerdictRecord>(added.map(({ cid }) => KEYS.verdict(cid)))
    const titled = added.map((outcome, index): DecidedOutcome => ({ ...outcome, title: verdicts[index]?.title }))
    data.put(KEYS.outcomes(nameHash, draft.pages++), titled)
  }
  data.put(KEYS.decision(nameHash), { ...draft, bookmark })
}

/** Hashes the canonical form of a decision, which docs/formats.md specifies. */
async function computeDigest(reader: DataReader, draft: DecisionRecord, cutoff: Cutoff): Promise<string> {
  const { name, at, scope } = draft.question
  const digest = createHash('sha256').update(`${DIGEST_FORMAT}\n${JSON.stringify([name, at, scope])}\n`)
  for await (const page of iterateOutcomePages(reader, draft))
    for (const { id, ver, cid, author, status, reason, collaborators, waitingOn } of page)
      digest.update(`${JSON.stringify([id, ver, cid, author, status, reason, collaborators, waitingOn])}\n`)
  const documentLines: string[] = []
  for await (const rows of iterateLog<ValidationRecord[]>(reader, PREFIXES.validations, 200))
    for (const [cid, status, arrived, asOf, , ver] of rows.flatMap(restoreDefaultVersions))
      if (status === 'accepted' && isWithinCutoff(cutoff, asOf, ver)) documentLines.push(`${cid} ${arrived}\n`)
  for (const line of documentLines.sort()) digest.update(line)
  return digest.digest('hex')
}

export async function finishDecision(context: Context, question: Question, cutoff: Cutoff): Promise<string> {
  const { data } = context
  const draft = await readDraft(data, question)
  await readCursor(data)
  const digest = await context.untimed(() => computeDigest(data.unchecked, draft, cutoff))
  data.put(KEYS.decision(hashDecisionName(question.name)), { ...draft, bookmark: '', digest })
  // An attempt that conflicts may have computed a different digest, so the digest is logged only after the commit.
  context.afterCommit(() => context.log('info', `decided ${JSON.stringify(question.name)}: digest ${digest}`))
  return digest
}

export async function getOutcomePage({ data }: Context, name: string, page: number): Promise<Outcome[] | undefined> {
  const nameHash = hashDecisionName(name)
  const record = await data.get<DecisionRecord>(KEYS.decision(nameHash))
  return record?.digest && page < record.pages ? data.unchecked.get(KEYS.outcomes(nameHash, page)) : undefined
}

/** Returns the final decisions in chronological order, except those named in `excludedNames`. */
export async function readDecisions(reader: DataReader, excludedNames: ReadonlySet<string>): Promise<Decision[]> {
  const decisions: Decision[] = []
  for (const [, record] of await reader.scan<DecisionRecord>({ prefix: PREFIXES.decisions })) {
    if (!record.digest || excludedNames.has(record.question.name)) continue
    const pages = await Array.fromAsync(iterateOutcomePages(reader, record))
    decisions.push({ ...record.question, digest: record.digest, outcomes: pages.flat() })
  }
  return decisions.sort((a, b) => a.at - b.at)
}
