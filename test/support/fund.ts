import { hash } from 'node:crypto'
import { mkdirSync, rmSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import type { FundFile } from '../../examples/fund/fund-builder.ts'
import { member } from '../../examples/fund/publish.ts'
import { signWithAll } from '../../host/formats/document/build/index.ts'
import { decideFund } from '../../src/fund/directory/decide.ts'
import type { FundReport } from '../../src/fund/directory/report.ts'
import {
  buildDocument,
  type DocumentDraft,
  type Identity,
  type Reference,
  type SignOptions,
  uuidV7,
} from '../../src/signed-doc.ts'
import { createUnmanagedTempDirectory } from './temp-directory.ts'

export const admin = member('admin')
export const moderator = member('moderator')
export const ana = member('ana')
export const ben = member('ben')
export const cho = member('cho')

export const START = Date.parse('2025-11-11T12:00:00Z')
export const DEADLINE = Date.parse('2025-11-27T06:00:00Z')

export interface Draft extends Partial<Omit<DocumentDraft, 'collaborators'>> {
  by?: Identity | Identity[]
  /** The signing options of every signer. */
  as?: SignOptions
  /** The time in `ver`. The default is one second after the previous default. */
  at?: number
  arrived?: number
  collaborators?: Identity[]
  /** Build the document, but omit it from the fund directory. */
  withheld?: true
}

const section = { $ref: '#/$defs/optionalSection' }
const PROPOSAL_FORM = {
  type: 'object',
  required: ['title'],
  properties: {
    title: { type: 'string' },
    budget: section,
    extras: { ...section, 'x-final-optional': true, properties: { detail: section } },
  },
  $defs: { optionalSection: { type: ['object', 'null'] } },
}
export const COMPLETE = { title: 'A proposal', budget: {} }

/** Writes a temporary fund directory, and returns the report of deciding it with the compiled guest. */
export async function decideFiles(files: FundFile[], settings: object): Promise<FundReport> {
  const directory = createUnmanagedTempDirectory()
  try {
    const receipts = files.flatMap(({ file, arrived }) => (arrived === undefined ? [] : [[file, new Date(arrived)]]))
    writeFileSync(join(directory, 'fund.json'), JSON.stringify(settings))
    writeFileSync(join(directory, 'receipts.json'), JSON.stringify(Object.fromEntries(receipts)))
    for (const { file, bytes } of files) {
      mkdirSync(dirname(join(directory, file)), { recursive: true })
      writeFileSync(join(directory, file), bytes)
    }
    const report = await decideFund(directory)
    if (report.failures.length > 0) throw new Error(report.failures.join('\n'))
    return report
  } finally {
    rmSync(directory, { recursive: true, force: true })
  }
}

/** A small valid fund. Each method adds a document that is valid unless `draft` overrides a field. */
export class TestFund {
  readonly files: FundFile[] = []
  #now = START
  #count = 0
  readonly brand = this.add({ type: 'brand-parameters' })
  readonly campaign = this.add({ type: 'campaign-parameters', parameters: this.brand })
  readonly category = this.add({ type: 'category-parameters', parameters: this.campaign })
  readonly sibling = this.add({ type: 'category-parameters', parameters: this.campaign })
  readonly form = this.template(PROPOSAL_FORM)
  readonly commentForm = this.template({ required: ['text'] }, { type: 'proposal-comment-form-template' })

  /** Returns a unique UUIDv7 for the time `at`. The default is one second after the previous default. */
  ver(at = this.tick()) {
    return uuidV7(at, hash('sha256', String(this.#count++), 'buffer'))
  }

  tick() {
    this.#now += 1000
    return this.#now
  }

  /** Adds a file with arbitrary `bytes`, and returns its name. */
  raw(bytes: Uint8Array, arrived?: number) {
    const file = `${this.files.length}.cbor`
    this.files.push({ file, bytes, arrived })
    return file
  }

  add({ by = admin, as, at, arrived, collaborators, withheld, type = 'proposal', payload = {}, ...rest }: Draft) {
    const collaboratorIds = collaborators?.map(({ shortId }) => shortId)
    const unsigned = buildDocument({ type, payload, ver: this.ver(at), collaborators: collaboratorIds, ...rest })
    const document = signWithAll(unsigned, [by].flat(), as)
    return { ...document, file: withheld ? '' : this.raw(document.bytes, arrived) }
  }

  template(payload: unknown, draft: Draft = {}) {
    return this.add({ type: 'proposal-form-template', parameters: this.campaign, payload, ...draft })
  }

  propose(draft: Draft = {}) {
    return this.add({ by: ana, template: this.form, parameters: this.category, payload: COMPLETE, ...draft })
  }

  revise({ id }: Reference, draft: Draft = {}) {
    return this.propose({ id, ...draft })
  }

  comment(ref: Reference, draft: Draft = {}) {
    const links = { ref, template: this.commentForm, parameters: this.category }
    return this.add({ type: 'proposal-comment', by: ben, payload: { text: 'Why?' }, ...links, ...draft })
  }

  act(ref: Reference | Reference[], action: string, draft: Draft = {}) {
    const type = 'proposal-submission-action'
    return this.add({ type, by: ana, ref, parameters: this.category, payload: { action }, ...draft })
  }

  moderate(ref: Reference, action: string, draft: Draft = {}) {
    return this.add({ type: 'proposal-moderation-action', by: moderator, ref, payload: { action }, ...draft })
  }

  decide(settings: object = {}, files = this.files) {
    const deadlines = [{ name: 'close', at: new Date(DEADLINE) }]
    return decideFiles(files, { admins: [admin.shortId], moderators: [moderator.shortId], deadlines, ...settings })
  }
}

/** Formats the status and sorted problem codes of `file`, as in `rejected: payload, role`. */
export function formatVerdict({ documents }: FundReport, file: string) {
  const document = documents.find((candidate) => candidate.file === file)
  const codes = [...new Set(document?.problems.map(({ code }) => code))].sort()
  return codes.length > 0 ? `${document?.status}: ${codes.join(', ')}` : document?.status
}
