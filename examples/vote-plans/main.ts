// Runs beside the fund app, and turns each deadline's final proposals into vote plans as soon as it is decided.
import type { CronTagged } from 'hermes:cron/api'
import { kvGet, kvSet } from 'hermes:kv-store/api'
import { decision, outcomes, settings } from 'hermes:signed-doc/api'
import { id, newVotePlan, type Proposal, type VotePlan } from 'horae:certificate/api'

const MAX_PROPOSALS: number = 255
const BASE32: string = 'abcdefghijklmnopqrstuvwxyz234567'

/** A real fund would give its own dates and voting token. */
const TERMS: Omit<VotePlan, 'proposals'> = {
  voteStart: { epoch: 1, slot: 0 },
  voteEnd: { epoch: 15, slot: 0 },
  committeeEnd: { epoch: 16, slot: 0 },
  committeeKeys: [],
  tokenPolicy: '00'.repeat(28),
  tokenName: '',
}

/** The SHA-256 inside a CID, which is that of the signed version that was final. */
function getDigest(cid: string): string {
  const bits = [...cid.slice(1)].map((letter) => BASE32.indexOf(letter).toString(2).padStart(5, '0')).join('')
  return BigInt(`0b${bits.slice(32, 288)}`)
    .toString(16)
    .padStart(64, '0')
}

function listFinalProposals(name: string): Proposal[] {
  const proposals: Proposal[] = []
  for (let number = 0, page = outcomes(name, 0); page; page = outcomes(name, ++number))
    for (const { status, cid } of page)
      if (status === 'final') proposals.push({ externalId: getDigest(cid), options: 2 })
  return proposals
}

function planDecidedDeadlines(): void {
  const { deadlines }: { deadlines: { name: string; at: number }[] } = JSON.parse(
    settings(0).at(-1)?.value ?? '{"deadlines":[]}',
  )
  for (const { name, at } of deadlines) {
    if (decision({ name, at }).tag !== 'decided' || kvGet(`plans/${name}`)) continue
    const proposals = listFinalProposals(name)
    const plans: string[] = []
    for (let first = 0; first < proposals.length; first += MAX_PROPOSALS)
      plans.push(newVotePlan({ ...TERMS, proposals: proposals.slice(first, first + MAX_PROPOSALS) }))
    kvSet(`plans/${name}`, { tag: 'kv-json', val: JSON.stringify(plans) })
    for (const plan of plans) console.log(`vote plan ${id(plan)} for "${name}": ${plan}`)
  }
}

/** For a deadline that was decided before this app was added. */
export function init(): void {
  planDecidedDeadlines()
}

/** Each component gets every event, so the plans commit together with the decision. */
export function onCron({ tag }: CronTagged): void {
  if (tag.startsWith('deadline/')) planDecidedDeadlines()
}
