import { FundBuilder, type FundFile, type Proposal } from './fund-builder.ts'
import { PITCHES } from './pitches.ts'
import { type Member, member, type Published } from './publish.ts'

export interface ExampleFund {
  /** The contents of fund.json. */
  settings: object
  files: FundFile[]
}

const OPENS: string = '2025-03-03T09:00:00Z'
const TOOLS_CLOSE: string = '2025-03-14T12:00:00Z'
const CLOSES: string = '2025-03-28T12:00:00Z'
const SECOND: number = 1000

function addProposal(fund: FundBuilder, team: keyof typeof PITCHES, category: Published, others?: Member[]): Proposal {
  return fund.propose(`proposals/${team}/v1`, member(team), category, PITCHES[team], { collaborators: others })
}

/** A proposal that is discussed, revised, then signed by its author and a collaborator. */
function addWalletKit(fund: FundBuilder, tools: Published): void {
  const [partner, reviewer] = [member('hardware partner'), member('reviewer')]
  const first = addProposal(fund, 'wallet', tools, [partner])
  const question = fund.comment('comments/wallet-audit', first, reviewer, 'Does the budget cover an audit?', {
    section: '/budget',
  })
  const audited = { ...PITCHES.wallet, ada: 95_000 }
  const second = fund.revise('proposals/wallet/v2', first, audited, { collaborators: [partner] })
  fund.comment('comments/wallet-audit-reply', second, first.author, 'It does now: we added 10,000 ada.', {
    reply: question,
  })
  fund.act('proposals/wallet/final', second, 'final')
  fund.act('proposals/wallet/final-by-partner', second, 'final', partner)

  const spam = fund.comment('comments/wallet-spam', second, member('airdrop'), 'Free tokens for all who reply!')
  const payload = { action: 'hide', reason: 'Spam' }
  fund.add('moderation/hide-wallet-spam', { type: 'comment-moderation-action', by: fund.moderator, payload, ref: spam })
  fund.revise('proposals/wallet/v3-by-stranger', second, { ...audited, ada: 200_000 }, { by: member('stranger') })
}

function addDeveloperTools(fund: FundBuilder, tools: Published): void {
  addWalletKit(fund, tools)

  const explorer = addProposal(fund, 'explorer', tools)
  fund.comment('comments/explorer-licence', explorer, member('reviewer'), 'Under which licence are the **dumps**?')
  fund.act('proposals/explorer/final', explorer, 'final')

  const fuzzer = addProposal(fund, 'fuzzer', tools, [member('audit firm')])
  fund.act('proposals/fuzzer/final', fuzzer, 'final')

  const oracle = addProposal(fund, 'oracle', tools)
  fund.act('proposals/oracle/final', oracle, 'final')
  fund.revise('proposals/oracle/v2', oracle, { ...PITCHES.oracle, months: 12 }, { revocations: [oracle.ver] })

  const bridge = addProposal(fund, 'bridge', tools)
  fund.revise('proposals/bridge/v2-revokes-all', bridge, PITCHES.bridge, { revocations: true })
}

function addCommunityProposals(fund: FundBuilder, category: Published): void {
  fund.act('proposals/glossary/final', addProposal(fund, 'glossary', category), 'final')
  fund.act('proposals/meetups/hide', addProposal(fund, 'meetups', category), 'hide')

  const radio = addProposal(fund, 'radio', category)
  fund.act('proposals/radio/final', radio, 'final')
  fund.act('proposals/radio/back-to-draft', radio, 'draft')

  const vault = addProposal(fund, 'yield', category)
  fund.act('proposals/yield/final', vault, 'final')
  fund.moderate('moderation/disqualify-yield', vault, 'disqualify', 'Promises returns that it cannot pay')
  fund.moderate('moderation/hide-airdrop', addProposal(fund, 'airdrop', category), 'hide', 'Phishing')

  const course = addProposal(fund, 'course', category)
  fund.act('proposals/course/final', course, 'final')
  addUnacceptedDocuments(fund, course)
}

/** Documents that are not accepted. */
function addUnacceptedDocuments(fund: FundBuilder, proposal: Proposal): void {
  const reader = member('reader')
  addProposal(fund, 'stadium', proposal.category)

  const forged = Uint8Array.from(fund.comment('comments/forged', proposal, reader, 'Vote against this.').bytes)
  fund.amend({ bytes: forged.fill(7, -64, -32) })

  const whole = fund.comment('comments/upload-cut-short', proposal, reader, 'Will there be subtitles?')
  fund.amend({ bytes: whole.bytes.subarray(0, 200) })

  const lost = fund.comment('comments/never-sent', proposal, reader, 'Who marks the exercises?')
  fund.files.pop()
  fund.comment('comments/reply-to-a-lost-comment', proposal, proposal.author, 'Volunteers do.', { reply: lost })
}

/** Two actions signed just before the deadline. Only the one that also arrived by then counts. */
function addLastMinuteActions(fund: FundBuilder, category: Published): void {
  const deadline = Date.parse(CLOSES)
  const [water, archive] = [addProposal(fund, 'water', category), addProposal(fund, 'archive', category)]
  fund.now = deadline - 2 * SECOND
  fund.act('proposals/water/final', water, 'final')
  fund.amend({ arrived: deadline })
  fund.now = deadline - SECOND
  fund.act('proposals/archive/final-back-dated', archive, 'final')
  fund.amend({ arrived: deadline + 540 * SECOND })
}

/** A small fund that shows every status and reason, a pending document and some rejections. */
export function createExampleFund(): ExampleFund {
  const name = 'Example Fund'
  const fund = new FundBuilder(name, Date.parse(OPENS))
  const tools = fund.category('category-tools', 'Developer tools')
  const outreach = fund.category('category-community', 'Community and education')
  addDeveloperTools(fund, tools)
  addCommunityProposals(fund, outreach)
  addLastMinuteActions(fund, outreach)
  const deadlines = [
    { name: 'developer tools', at: TOOLS_CLOSE, parameters: tools.id },
    { name: 'community', at: CLOSES, parameters: outreach.id },
  ]
  return {
    settings: { name, admins: [fund.admin.shortId], moderators: [fund.moderator.shortId], deadlines },
    files: fund.files,
  }
}
