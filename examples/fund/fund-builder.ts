import {
  COMMENT_FORM,
  createProposalPayload,
  PARAMETERS_FORM,
  type Pitch,
  PROPOSAL_FORM,
  SUMMARY_CARD,
} from './forms.ts'
import { type Draft, type Member, member, type Published, publishDocument } from './publish.ts'

export interface FundFile {
  file: string
  bytes: Uint8Array
  /** Its receipt, if it has one. */
  arrived?: number
}

/** A proposal version, with what its comments and actions need to know. */
export interface Proposal extends Published {
  author: Member
  category: Published
}

type Extras = Partial<Draft>

const MINUTE: number = 60_000

/** Writes a fund's documents one after another, on a clock of its own. The same calls always give the same bytes. */
export class FundBuilder {
  readonly admin: Member = member('fund office')
  readonly moderator: Member = member('moderation desk')
  readonly files: FundFile[] = []
  readonly campaign: Published
  /** When the next document is written. */
  now: number
  /** The time from one document to the next. */
  step: number = 7 * MINUTE
  readonly #proposalForm: Published
  readonly #commentForm: Published
  readonly #categoryForm: Published

  /** Starts with a brand, a campaign of this title, and the templates. */
  constructor(title: string, start: number) {
    this.now = start
    const brandForm = this.#setUp('brand-form', 'brand-parameters-form-template', PARAMETERS_FORM, {})
    const brand = this.#setUp('brand', 'brand-parameters', { title: 'Community Treasury' }, { template: brandForm })
    const campaignForm = this.#setUp('campaign-form', 'campaign-parameters-form-template', PARAMETERS_FORM, {
      parameters: brand,
    })
    this.campaign = this.#setUp(
      'campaign',
      'campaign-parameters',
      { title },
      { template: campaignForm, parameters: brand },
    )
    const inCampaign = { parameters: this.campaign }
    this.#categoryForm = this.#setUp('category-form', 'category-parameters-form-template', PARAMETERS_FORM, inCampaign)
    this.#proposalForm = this.#setUp('proposal-form', 'proposal-form-template', PROPOSAL_FORM, inCampaign)
    this.#commentForm = this.#setUp('comment-form', 'proposal-comment-form-template', COMMENT_FORM, inCampaign)
    this.#setUp('summary-card', 'presentation-template', SUMMARY_CARD, inCampaign)
  }

  /** Signs a document and files it as `<name>.cbor`. */
  add(name: string, draft: Omit<Draft, 'at'>): Published {
    const document = publishDocument({ at: this.now, ...draft })
    this.files.push({ file: `${name}.cbor`, bytes: document.bytes })
    this.now += this.step
    return document
  }

  /** Changes the file that was added last. */
  amend(change: Partial<FundFile>): void {
    Object.assign(this.files.at(-1) ?? {}, change)
  }

  category(name: string, title: string): Published {
    return this.#setUp(
      name,
      'category-parameters',
      { title },
      { template: this.#categoryForm, parameters: this.campaign },
    )
  }

  propose(name: string, author: Member, category: Published, pitch: Pitch, extras: Extras = {}): Proposal {
    const links = { template: this.#proposalForm, parameters: category }
    const draft = { type: 'proposal', by: author, payload: createProposalPayload(pitch), ...links, ...extras } as const
    return { ...this.add(name, draft), author, category }
  }

  revise(name: string, proposal: Proposal, pitch: Pitch, extras: Extras = {}): Proposal {
    return this.propose(name, proposal.author, proposal.category, pitch, { id: proposal.id, ...extras })
  }

  act(name: string, proposal: Proposal, action: 'final' | 'draft' | 'hide', by: Member = proposal.author): Published {
    return this.add(name, {
      type: 'proposal-submission-action',
      by,
      payload: { action },
      ref: proposal,
      parameters: proposal.category,
    })
  }

  comment(name: string, proposal: Proposal, by: Member, content: string, extras: Extras = {}): Published {
    const links = { template: this.#commentForm, ref: proposal, parameters: proposal.category }
    return this.add(name, { type: 'proposal-comment', by, payload: { comment: { content } }, ...links, ...extras })
  }

  moderate(name: string, proposal: Proposal, action: 'hide' | 'disqualify' | 'restore', reason: string): Published {
    return this.add(name, {
      type: 'proposal-moderation-action',
      by: this.moderator,
      payload: { action, reason },
      ref: proposal,
    })
  }

  #setUp(name: string, type: Draft['type'], payload: object, links: Extras): Published {
    return this.add(`setup/${name}`, { type, by: this.admin, payload, ...links })
  }
}
