import type { Command } from 'commander'
import { createAction } from '../terminal/action.ts'
import { collectValues } from '../terminal/flags.ts'
import type * as Actions from './run.ts'

const OUTPUT_HELP = 'the file to write (default: standard output)'
const REGISTRATION_HELP = "for a pool's retirement or update: its registration, which names the owners"
const POOLS_HELP = 'pool ids in hex, each as id or id:weight'

function createNamedAction(name: keyof typeof Actions): ReturnType<typeof createAction> {
  return createAction(async () => (await import('./run.ts'))[name])
}

function addOutputCommand(group: Command, name: string, description: string): Command {
  return group.command(name).description(description).option('-o, --output <file>', OUTPUT_HELP)
}

function declarePoolCommands(group: Command): void {
  addOutputCommand(group, 'stake-pool-registration', 'register a stake pool')
    .argument('[output-file]', OUTPUT_HELP)
    .requiredOption('--vrf-key <key>', 'the VRF public key (vrf_pk1...)')
    .requiredOption('--kes-key <key>', 'the block signing public key (kes25519-12-pk1...)')
    .requiredOption('--start-validity <seconds>', 'when it takes effect, in seconds since the chain began')
    .requiredOption('--management-threshold <count>', 'how many owners must sign a change')
    .requiredOption('--owner <key>', "an owner's public key; repeat for up to 31", collectValues)
    .option('--operator <key>', "an operator's public key; repeat for up to 3", collectValues)
    .option('--tax-fixed <value>', 'what the pool takes from its rewards first', '0')
    .option('--tax-ratio <fraction>', 'its share of the rest', '0/1')
    .option('--tax-limit <value>', 'the maximum value of that share')
    .option('--reward-account <account>', 'who gets the tax, in place of the owners: a public key or an address')
    .action(createNamedAction('createPoolRegistration'))
  addOutputCommand(group, 'stake-pool-retirement', 'retire a stake pool')
    .argument('[output-file]', OUTPUT_HELP)
    .requiredOption('--pool-id <hex>', 'the pool')
    .requiredOption('--retirement-time <seconds>', 'in seconds since the chain began; 0 is as soon as possible')
    .action(createNamedAction('createPoolRetirement'))
  addOutputCommand(group, 'stake-delegation', "delegate an account's stake")
    .argument('<stake-key>', "the account's public key")
    .argument('<stake-pool-ids...>', POOLS_HELP)
    .action(createNamedAction('createStakeDelegation'))
  addOutputCommand(group, 'owner-stake-delegation', 'delegate the stake of the account that pays for the transaction')
    .argument('<stake-pool-ids...>', POOLS_HELP)
    .action(createNamedAction('createOwnerStakeDelegation'))
}

function declareUpdateCommands(group: Command): void {
  addOutputCommand(group, 'update-proposal', "propose changes to the chain's parameters")
    .argument('<proposer-id>', "the proposer's public key")
    .argument('[config-file]', 'the changes, in YAML (default: standard input)')
    .argument('[output-file]', OUTPUT_HELP)
    .action(createNamedAction('createUpdateProposal'))
  addOutputCommand(group, 'update-vote', 'vote for an update proposal')
    .argument('<proposal-id>', 'the id of the fragment that carried the proposal')
    .argument('<voter-id>', "the voter's public key")
    .argument('[output-file]', OUTPUT_HELP)
    .action(createNamedAction('createUpdateVote'))
}

function declareVoteCommands(group: Command): void {
  addOutputCommand(group, 'vote-plan', 'create a vote plan')
    .argument('[config-file]', 'the plan, in YAML (default: standard input)')
    .action(createNamedAction('createVotePlan'))
  const castGroup = group.command('vote-cast').alias('update-cast').description('cast a vote')
  const addVoteCommand = (name: string, description: string): Command =>
    addOutputCommand(castGroup, name, description)
      .requiredOption('--vote-plan-id <hex>', 'the vote plan')
      .requiredOption('--proposal-index <number>', "the proposal's index in the plan, from 0")
      .requiredOption('--choice <number>', 'the chosen option, from 0')
  addVoteCommand('public', 'cast a vote that anyone can read').action(createNamedAction('createPublicVote'))
  addVoteCommand('private', 'cast an encrypted vote')
    .requiredOption('--options-size <count>', 'how many options the proposal has')
    .option('--key-path <file>', 'the file with the election public key (default: standard input)')
    .action(createNamedAction('createPrivateVote'))
  addOutputCommand(group.command('vote-tally').description('request a tally'), 'public', 'tally a public vote plan')
    .requiredOption('--vote-plan-id <hex>', 'the vote plan')
    .action(createNamedAction('createPublicTally'))
}

function declareIdCommands(group: Command, prefix: string): void {
  const addIdCommand = (name: string, description: string): Command =>
    addOutputCommand(group, prefix + name, description)
      .argument('[input-file]', 'a file or the certificate itself (default: standard input)')
      .argument('[output-file]', OUTPUT_HELP)
      .option('--input <file>', 'the same as input-file')
  addIdCommand('stake-pool-id', "print the pool's id from its registration, update or retirement").action(
    createNamedAction('showPoolId'),
  )
  addIdCommand('vote-plan-id', "print a vote plan's id").action(createNamedAction('showVotePlanId'))
}

export function declareCommand(program: Command): void {
  const group = program.command('certificate').description('create, sign and read voting certificates, as jcli does')
  const newGroup = group.command('new').description('create a certificate')
  declarePoolCommands(newGroup)
  declareUpdateCommands(newGroup)
  declareVoteCommands(newGroup)
  addOutputCommand(group, 'sign', 'sign a certificate')
    .option('-c, --certificate <file>', 'a file or the certificate itself (default: standard input)')
    .requiredOption('-k, --key <file>', 'a file with a secret key; repeat for each pool owner', collectValues)
    .option('--registration <file>', REGISTRATION_HELP)
    .action(createNamedAction('signCertificate'))
  group
    .command('print')
    .description('show a certificate, its id, and whether its signatures are valid')
    .argument('[input]', 'a file or the certificate itself (default: standard input)')
    .option('--registration <file>', REGISTRATION_HELP)
    .option('--json', 'print JSON')
    .action(createNamedAction('printCertificate'))
  declareIdCommands(group, 'get-')
  declareIdCommands(group.command('show').description('print an id'), '')
}
