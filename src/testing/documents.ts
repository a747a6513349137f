import { createHash } from 'node:crypto'
import {
  buildDocument,
  type DocumentDraft,
  type SignOptions,
  signWithAll,
} from '../../host/formats/document/build/index.ts'
import type { SignedDocument } from '../../host/formats/document/index.ts'
import { createIdentity, type Identity, typeName, uuidTime, uuidV7 } from '../../host/formats/document/index.ts'
import { type Instant, toEpochMs } from './time.ts'

/** An identity, or a name to pass to `testIdentity`. */
type Signer = string | Identity

export interface TestDraft extends Omit<DocumentDraft, 'ver' | 'collaborators'>, SignOptions {
  /** The signers, in signing order. */
  by: Signer | readonly Signer[]
  /** The collaborators to list in the document. The default is none. */
  collaborators?: readonly Signer[]
  /** The timestamp in `ver`. The default is the clock's current time. */
  at?: Instant
}

type DraftOverrides = Partial<TestDraft>

function hashText(text: string): Buffer {
  return createHash('sha256').update(text).digest()
}

/**
 * Derives an identity from `name`. Anyone can derive the same private key, so use it only in tests and examples.
 *
 * @example
 * await startFund({ moderators: [testIdentity('moderator').shortId] })
 */
export function testIdentity(name: string): Identity {
  return createIdentity({ seed: hashText(`horae example ${name}`) })
}

function toIdentity(signer: Signer): Identity {
  return typeof signer === 'string' ? testIdentity(signer) : signer
}

/** The first signer of each document, who by default also signs its revisions and submission actions. */
const authors = new WeakMap<SignedDocument, Identity>()

/**
 * Builds and signs the documents of a small fund. The same calls at the same clock times always produce the same bytes.
 *
 * @example
 * const documents = new TestDocuments(fund)
 * const proposal = documents.proposal('author', { title: 'A bridge' })
 * await fund.submit([...documents.setup, proposal, documents.action(proposal, 'final')])
 */
export class TestDocuments {
  /** The signer of `setup`. Its `shortId` must be in the fund's `admins`, as it is by default with `startFund`. */
  readonly admin: Identity = testIdentity('admin')
  /** A brand, a campaign, a category and two form templates. Submit them before any other document. */
  readonly setup: SignedDocument[]
  /** The category in `setup`, to which proposals belong by default. */
  readonly category: SignedDocument
  readonly #proposalForm: SignedDocument
  readonly #commentForm: SignedDocument
  readonly #clock: { now(): Date | number }
  #documentCount = 0

  /**
   * @param clock Supplies the time in each `ver`. It is usually the `TestApp`.
   * @param options `proposalForm` is the JSON Schema of proposals. The default accepts any object.
   */
  constructor(clock: { now(): Date | number }, { proposalForm = { type: 'object' } }: { proposalForm?: object } = {}) {
    this.#clock = clock
    const by = this.admin
    const brand = this.sign({ type: 'brand-parameters', by, payload: { title: 'Brand' } })
    const campaign = this.sign({ type: 'campaign-parameters', by, payload: { title: 'Campaign' }, parameters: brand })
    this.category = this.sign({ type: 'category-parameters', by, payload: { title: 'Category' }, parameters: campaign })
    this.#proposalForm = this.sign({ type: 'proposal-form-template', by, payload: proposalForm, parameters: brand })
    this.#commentForm = this.sign({
      type: 'proposal-comment-form-template',
      by,
      payload: { type: 'object' },
      parameters: brand,
    })
    this.setup = [brand, campaign, this.category, this.#proposalForm, this.#commentForm]
  }

  /** Builds and signs a document of any type. At equal timestamps, a later call gets a greater `ver`. */
  sign({ by, collaborators, at = this.#clock.now(), role, rotation, ...draft }: TestDraft): SignedDocument {
    const signers = [by].flat().map(toIdentity)
    const randomBits = hashText(`${signers[0]?.shortId} ${draft.type}`)
    randomBits.writeUIntBE(++this.#documentCount, 3, 4)
    const ver = uuidV7(Math.max(toEpochMs(at), draft.id ? uuidTime(draft.id) : 0), randomBits.fill(0, 0, 3))
    const collaboratorIds = collaborators?.map((collaborator) => toIdentity(collaborator).shortId)
    const unsigned = buildDocument({ ...draft, ver, collaborators: collaboratorIds })
    const document = signWithAll(unsigned, signers, { role, rotation })
    if (signers[0]) authors.set(document, signers[0])
    return document
  }

  /** Creates a proposal in `category`, with the proposal form as its template. */
  proposal(by: Signer, payload: unknown = { title: 'A proposal' }, overrides: DraftOverrides = {}): SignedDocument {
    const links = { template: this.#proposalForm, parameters: this.category }
    return this.sign({ type: 'proposal', by, payload, ...links, ...overrides })
  }

  /** Creates a new version of `document`, with the same first signer and links. Collaborators are not copied. */
  revise(document: SignedDocument, payload: unknown, overrides: DraftOverrides = {}): SignedDocument {
    const { id, type, ref, template, reply, parameters, section } = document
    const by = authors.get(document) ?? []
    return this.sign({ type, id, by, payload, ref, template, reply, parameters, section, ...overrides })
  }

  /** Creates a comment on `proposal`. */
  comment(
    by: Signer,
    proposal: SignedDocument,
    payload: unknown = { content: 'A comment' },
    overrides: DraftOverrides = {},
  ): SignedDocument {
    const links = { ref: proposal, template: this.#commentForm, parameters: proposal.parameters }
    return this.sign({ type: 'proposal-comment', by, payload, ...links, ...overrides })
  }

  /** Creates a submission action for `proposal`. The signer is the proposal's, unless `overrides.by` is set. */
  action(proposal: SignedDocument, action: 'final' | 'draft' | 'hide', overrides: DraftOverrides = {}): SignedDocument {
    const links = { ref: proposal, parameters: proposal.parameters }
    const by = authors.get(proposal) ?? []
    return this.sign({ type: 'proposal-submission-action', by, payload: { action }, ...links, ...overrides })
  }

  /** Creates a moderation action for `target`, which is a proposal or a comment. */
  moderation(by: Signer, target: SignedDocument, action: 'hide' | 'disqualify' | 'restore'): SignedDocument {
    const type = typeName(target.type) === 'proposal' ? 'proposal-moderation-action' : 'comment-moderation-action'
    return this.sign({ type, by, payload: { action }, ref: target })
  }
}
