// Generates documents at the documented limits, in any mix of fields, for a fund that also has an honest author.
import { brotliCompressSync, constants } from 'node:zlib'
import { Tag } from 'cbor-x'
import { encodeCbor } from '../../host/formats/document/build/build.ts'
import { computeCid } from '../../host/formats/document/cid.ts'
import { DOCUMENT_TYPES, type TypeName } from '../../host/formats/document/types.ts'
import { encodeSigStructure } from '../../host/formats/document/verify.ts'
import { type Identity, type SignedDocument, uuidV7 } from '../../src/signed-doc.ts'
import { startFund, type TestApp, TestDocuments, testIdentity } from '../../src/testing.ts'
import { EXPENSIVE_FORM, PAYLOADS } from './hostile-payloads.ts'
import { Random } from './random.ts'

type Target = { id: string; ver: string }

export interface HostileDocument extends Target {
  /** The document's type and the mutations applied to it. */
  label: string
  type: TypeName
  cid: string
  bytes: Uint8Array
}

/** The inputs for building a document. A plan starts valid and small, and mutations then enlarge it. */
interface Plan {
  type: TypeName
  id?: string
  links: Record<string, Target[]>
  fields: Map<string, unknown>
  signers: string[]
  role: number
  forged: boolean
  payload: Buffer
  compress: boolean
}

const KIB = 1024
const PAYLOAD_SIZES: readonly number[] = [4, 32, 256, 257, 2048, 8192, 8193].map((size) => size * KIB)
const DEADLINE = '2030-01-01T00:30:00Z'
const TYPES: readonly TypeName[] = [
  'proposal',
  'proposal',
  'proposal-submission-action',
  'proposal-submission-action',
  'proposal-comment',
  'proposal-moderation-action',
  'contest-ballot',
  'contest-delegation',
  'contest-parameters',
  'proposal-form-template',
]

function encodeUuid(text: string): Tag {
  return new Tag(Buffer.from(text.replaceAll('-', ''), 'hex'), 37)
}

/** A fund under the default limits, in which an honest author has a final proposal. */
export class HostileFund {
  readonly app: TestApp
  readonly honest: SignedDocument
  readonly #documents: TestDocuments
  readonly #random: Random
  readonly #mallory: Identity = testIdentity('mallory')
  readonly #contest: SignedDocument
  /** The hostile signer's accepted documents: the small initial proposals, and all later documents by type. */
  readonly #smallProposals: Target[] = []
  readonly #accepted = new Map<TypeName, Target[]>()

  private constructor(app: TestApp, seed: number) {
    this.app = app
    this.#random = new Random(seed)
    this.#documents = new TestDocuments(app, { proposalForm: EXPENSIVE_FORM })
    this.honest = this.#documents.proposal('alice', { title: 'Honest', budget: {} })
    const payload = { start: '2029-01-01T00:00:00Z', end: '2031-01-01T00:00:00Z', options: ['yes', 'no'] }
    const { admin: by, category: parameters } = this.#documents
    this.#contest = this.#documents.sign({ type: 'contest-parameters', by, parameters, payload })
  }

  /** `proposals` is the number of small initial proposals, which let a long list of references be valid. */
  static async start(seed: number, proposals: number, store?: string): Promise<HostileFund> {
    const fund = new HostileFund(await startFund({ deadlines: [{ name: 'close', at: DEADLINE }] }, { store }), seed)
    const documents = fund.#documents
    const small = Array.from({ length: proposals }, () => documents.proposal(fund.#mallory))
    fund.#smallProposals.push(...small.map(({ id, ver }) => ({ id, ver })))
    await fund.app.submit([...documents.setup, fund.#contest, fund.honest, ...small])
    return fund
  }

  /** Submits `document`, and returns its status. */
  async send(document: HostileDocument): Promise<string> {
    const holdFor = this.#random.pick([0, 60_000, 3_600_000])
    const [{ status = 'unjudged' } = {}] = await this.app.submit(document, { holdFor })
    const { type, id, ver } = document
    if (status === 'accepted') this.#accepted.set(type, [...(this.#accepted.get(type) ?? []), { id, ver }])
    await this.app.advance(2)
    return status
  }

  /**
   * Makes the honest proposal final and passes the deadline. Returns its status, and the logged warnings and errors.
   */
  async finish(): Promise<{ status: string | undefined; failures: string[] }> {
    await this.app.submit(this.#documents.action(this.honest, 'final'))
    await this.app.runUntil(DEADLINE)
    const [decision] = await this.app.decisions()
    const failures = this.app.logs.filter(({ level }) => level === 'warn' || level === 'error').map(({ msg }) => msg)
    return { status: decision?.proposals.find(({ id }) => id === this.honest.id)?.status, failures }
  }

  next(): HostileDocument {
    const plan = this.#createPlan(this.#random.pick(TYPES))
    // Usually mutates only fields that the type allows: only a valid document reaches every rule and can be referenced.
    const choices = this.#listMutations(plan, this.#random.oneIn(4))
    const chosen = new Set(Array.from({ length: 1 + this.#random.below(3) }, () => this.#random.pick(choices)))
    const labels = [...chosen].map((mutate) => mutate())
    return this.#build(plan, `${plan.type} with ${labels.join(', ')}`)
  }

  #pickAccepted(type: TypeName): Target | undefined {
    return this.#random.pick(this.#accepted.get(type) ?? [undefined])
  }

  #createPlan(type: TypeName): Plan {
    const [, , category, form, commentForm] = this.#documents.setup as Target[] as [
      Target,
      Target,
      Target,
      Target,
      Target,
    ]
    const ownProposal = this.#pickAccepted('proposal') ?? this.#random.pick(this.#smallProposals)
    const anyProposal = this.#random.oneIn(4) ? this.honest : ownProposal
    const parameters = [type === 'contest-ballot' || type === 'contest-delegation' ? this.#contest : category]
    const byType: Partial<Record<TypeName, Plan['links']>> = {
      proposal: { template: [form], parameters },
      'proposal-submission-action': { ref: [ownProposal], parameters },
      'proposal-comment': { ref: [anyProposal], template: [commentForm], parameters },
      'proposal-moderation-action': { ref: [anyProposal] },
      'contest-ballot': { ref: [anyProposal], parameters },
    }
    const json = type === 'proposal-submission-action' ? '{"action":"final"}' : '{"title":"t","action":"hide"}'
    const { signer } = DOCUMENT_TYPES[type]
    return {
      type,
      id: this.#random.oneIn(3) ? this.#pickAccepted(type)?.id : undefined,
      links: byType[type] ?? { parameters },
      fields: new Map(),
      signers: [this.#mallory.shortId],
      role: signer === 'admin' ? 0 : signer,
      forged: false,
      payload: type === 'contest-ballot' ? encodeCbor(new Map([[0, [0, 1]]])) : Buffer.from(json),
      compress: true,
    }
  }

  /** Returns `count` distinct short IDs for one key, by varying a network name of `networkLength` characters. */
  #createShortIds(count: number, networkLength: number): string[] {
    return Array.from(
      { length: count },
      (_, index) => `${String(index).padStart(networkLength, 'n')}/${this.#mallory.publicKey}`,
    )
  }

  #createUuid(): string {
    return uuidV7(+this.app.now(), this.#random.bytes())
  }

  #createTargets(count: number, kind: string): Target[] {
    const large = this.#accepted.get('proposal') ?? this.#smallProposals
    return Array.from({ length: count }, (_, index): Target => {
      if (kind !== 'missing')
        return (
          kind === 'small' ? this.#smallProposals[index % this.#smallProposals.length] : large[index % large.length]
        ) as Target
      const id = this.#createUuid()
      return { id, ver: id }
    })
  }

  /**
   * Returns mutations, each of which takes one part of `plan` to a limit or just past it, and returns a description.
   * With `anyField`, they include fields that the document's type does not allow.
   */
  #listMutations(plan: Plan, anyField: boolean): (() => string)[] {
    const random = this.#random
    const { type } = plan
    const pickNetworkLength = (): number => random.pick([7, 100, 100, 1900])
    const payload = (): string => {
      const [[name, createPayload], size] = [random.pick(Object.entries(PAYLOADS)), random.pick(PAYLOAD_SIZES)]
      plan.payload = createPayload(size)
      plan.compress = plan.payload.length > 512 * KIB || random.oneIn(2)
      return `${plan.payload.length} bytes of ${name}`
    }
    const signers = (): string => {
      const [count, length] = [random.pick([2, 16, 255]), pickNetworkLength()]
      plan.signers = [this.#mallory.shortId, ...this.#createShortIds(count, length)]
      plan.forged = random.oneIn(3)
      return `${count + 1} ${plan.forged ? 'forged' : 'good'} signatures on networks of ${length}`
    }
    const links = (): string => {
      const field = anyField ? random.pick(['ref', 'template', 'reply', 'parameters']) : 'ref'
      const [count, kind] = [random.pick([7, 17, 2000, 10_000]), random.pick(['small', 'large', 'missing'])]
      plan.links[field] = this.#createTargets(count, kind)
      return `${count} ${kind} in ${field}`
    }
    const collaborators = (): string => {
      const length = pickNetworkLength()
      const shortIds = this.#createShortIds(length > 100 ? 450 : 1000, length)
      plan.fields.set(
        'collaborators',
        shortIds.map((shortId) => Buffer.from(`id.catalyst://${shortId}/0/0`)),
      )
      return `${shortIds.length} collaborators on networks of ${length}`
    }
    const revocations = (): string => {
      plan.fields.set(
        'revocations',
        this.#createTargets(10_000, 'missing').map(({ ver }) => encodeUuid(ver)),
      )
      return '10000 revocations'
    }
    const section = (): string => {
      const pointer = random.pick(['/title', '/list/0', '/0'.repeat(2048), '/'.repeat(900 * KIB)])
      plan.fields.set('section', pointer)
      return `a section of ${pointer.length}`
    }
    const unknown = (): string => {
      for (let index = 0; index < 50; index++) plan.fields.set(`${index}`.padEnd(2000, 'k'), Array(3900).fill([]))
      return '50 unknown fields'
    }
    if (anyField) return [payload, signers, links, collaborators, revocations, section, unknown]
    if (type === 'proposal') return [payload, collaborators, revocations, ...(plan.id ? [signers] : [])]
    if (type === 'proposal-comment') return [payload, section, section, revocations]
    return type === 'proposal-moderation-action' ? [payload, signers] : [payload, signers, links, links]
  }

  #build(
    { type, id: existingId, links, fields, signers, role, forged, payload, compress }: Plan,
    label: string,
  ): HostileDocument {
    const ver = this.#createUuid()
    const id = existingId ?? ver
    const { uuid: typeUuid, contentType } = DOCUMENT_TYPES[type]
    const header = new Map<unknown, unknown>([
      [3, contentType],
      ['id', encodeUuid(id)],
      ['ver', encodeUuid(ver)],
      ['type', encodeUuid(typeUuid)],
      ...fields,
    ])
    for (const [field, targets] of Object.entries(links))
      header.set(
        field,
        targets.map((target) => [encodeUuid(target.id), encodeUuid(target.ver)]),
      )
    if (compress) header.set('content-encoding', 'br')
    const params = { [constants.BROTLI_PARAM_QUALITY]: 4 }
    const parts = {
      headerBytes: encodeCbor(header),
      payloadBytes: compress ? brotliCompressSync(payload, { params }) : payload,
    }
    const signatures = signers.map((shortId) => {
      const kid = encodeCbor(new Map([[4, Buffer.from(`id.catalyst://${shortId}/${role}/0`)]]))
      // A signature over other bytes is well formed, so rejecting it requires hashing the whole document.
      return [kid, new Map(), this.#mallory.sign(forged ? kid : encodeSigStructure(parts, kid))]
    })
    const bytes = encodeCbor(new Tag([parts.headerBytes, new Map(), parts.payloadBytes, signatures], 98))
    return { label, type, id, ver, cid: computeCid(bytes), bytes }
  }
}
