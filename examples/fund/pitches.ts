import type { Pitch } from './forms.ts'

type Team =
  | 'wallet'
  | 'explorer'
  | 'course'
  | 'fuzzer'
  | 'water'
  | 'glossary'
  | 'oracle'
  | 'radio'
  | 'meetups'
  | 'yield'
  | 'airdrop'
  | 'bridge'
  | 'archive'
  | 'stadium'

/** What each made-up team proposes. */
export const PITCHES: Readonly<Record<Team, Pitch>> = {
  wallet: {
    title: 'Offline signing kit for light wallets',
    problem: 'Each light wallet writes its own air-gapped signing flow, and **no two can read each other**.',
    solution: 'One open library that passes transactions as animated QR codes, with test vectors.',
    ada: 85_000,
    months: 6,
    milestones: '1. Format and vectors (month 2)\n2. Library (month 4)\n3. Two wallets using it (month 6)',
  },
  explorer: {
    title: 'Treasury explorer with open data',
    problem: 'Following a grant from vote to payment takes four sites and a spreadsheet.',
    solution: 'A searchable explorer, with a nightly dump of everything that it shows.',
    ada: 60_000,
    months: 5,
    milestones: '1. Indexer (month 2)\n2. Site and dumps (month 5)',
  },
  course: {
    title: 'Smart contract course in Swahili',
    problem: 'Students in East Africa learn contracts from material in their second or third language.',
    solution: 'Twelve recorded lessons with exercises, free to reuse.',
    ada: 32_000,
    months: 4,
    milestones: '1. Six lessons (month 2)\n2. Twelve lessons and a first class (month 4)',
  },
  fuzzer: {
    title: 'Fuzzer for on-chain validators',
    problem: 'Audits find the same few mistakes again and again, late and at a high price.',
    solution: 'A fuzzer that mutates whole transactions and runs in CI.',
    ada: 120_000,
    months: 9,
    milestones: '1. Mutation engine (month 4)\n2. CI action (month 6)\n3. Report on ten open contracts (month 9)',
  },
  water: {
    title: 'Water credits for village co-operatives',
    problem: 'Shared pumps are paid for in cash, and the books are often disputed.',
    solution: 'Prepaid credits that members can check from a basic phone.',
    ada: 74_000,
    months: 8,
    milestones: '1. Pilot at one pump (month 3)\n2. Five villages (month 8)',
  },
  glossary: {
    title: 'Plain-language governance glossary',
    problem: 'New voters give up at the vocabulary.',
    solution: 'Two hundred terms, each explained in two sentences and one picture.',
    ada: 18_000,
    months: 3,
    milestones: null,
  },
  oracle: {
    title: 'Rainfall oracle for crop insurance',
    problem: 'Index insurance needs weather data that neither side controls.',
    solution: 'Signed readings from forty stations, published every hour.',
    ada: 140_000,
    months: 10,
    milestones: '1. Ten stations (month 4)\n2. Forty stations (month 10)',
  },
  radio: {
    title: 'Community radio series on voting',
    problem: 'Many holders are rarely online and never hear that a vote is open.',
    solution: 'Twenty short programmes for local stations.',
    ada: 22_000,
    months: 5,
    milestones: '1. Scripts (month 2)\n2. Broadcasts (month 5)',
  },
  meetups: {
    title: 'Monthly builder meetups',
    problem: 'Local developers have nowhere to compare notes.',
    solution: 'A room, a projector and a talk each month for a year.',
    ada: 16_000,
    months: 12,
    milestones: '1. Six meetups (month 6)\n2. Twelve meetups (month 12)',
  },
  yield: {
    title: 'Guaranteed 40% monthly yield vault',
    problem: 'Savings grow slowly.',
    solution: 'Early depositors are paid from later deposits.',
    ada: 200_000,
    months: 2,
    milestones: '1. Launch (month 1)',
  },
  airdrop: {
    title: 'Claim your free airdrop here',
    problem: 'You have not claimed it yet.',
    solution: 'Send us your recovery phrase.',
    ada: 15_000,
    months: 2,
    milestones: '1. Collect (month 1)',
  },
  bridge: {
    title: 'Light client for a sidechain bridge',
    problem: 'The bridge trusts a committee of five.',
    solution: 'Check sidechain headers on chain instead.',
    ada: 190_000,
    months: 12,
    milestones: '1. Specification (month 3)\n2. Test network (month 12)',
  },
  archive: {
    title: 'Permanent archive of past funds',
    problem: 'Links to early proposals and their reports are rotting.',
    solution: 'A content-addressed archive with three independent mirrors.',
    ada: 28_000,
    months: 4,
    milestones: '1. Collection (month 2)\n2. Mirrors (month 4)',
  },
  stadium: {
    title: 'Naming rights for a stadium',
    problem: 'Too few people have seen the logo.',
    solution: 'Put it on a roof.',
    ada: 5_000_000,
    months: 12,
    milestones: '1. Contract (month 3)',
  },
}
