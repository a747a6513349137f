import type { Command } from 'commander'
import { createAction } from '../../terminal/action.ts'
import { collectValues, createIntegerParser } from '../../terminal/flags.ts'

function parseRole(text: string): number | 'admin' {
  return text.toLowerCase() === 'admin' ? 'admin' : createIntegerParser(0, 255)(text)
}

export function declareCommand(group: Command): void {
  group
    .command('sign')
    .description('create a signed document from a payload, or add a signature to a document')
    .argument('<file>', 'a payload (with --type or --update), or a document')
    .requiredOption('--key <file>', 'a key from `horae key new`; may repeat', collectValues)
    .requiredOption('-o, --out <file>', 'where to write the document')
    .option('--type <name>', 'a name such as proposal, or a UUID')
    .option(
      '--update <file>',
      'create a new version of this document, with its type, links, collaborators and revocations',
    )
    .option('--fund <dir|url>', 'the fund that it is for, which supplies its form, its category and the rules')
    .option('--ref <file>', 'a document that this one is about; may repeat', collectValues)
    .option('--template <file>', 'the form that the payload fits; with --fund, also by id or title', collectValues)
    .option('--reply <file>', 'the comment that this one replies to; may repeat', collectValues)
    .option('--parameters <file>', 'the brand, campaign or category; with --fund, also by id or title', collectValues)
    .option('--section <pointer>', 'the part of --ref that is meant, as a JSON Pointer')
    .option('--collaborator <person>', 'a Catalyst ID or a key file; may repeat', collectValues)
    .option('--no-collaborators', 'with --update, drop the collaborators')
    .option('--revoke <version>', 'an earlier version, as a file or a UUID, or "all"; may repeat', collectValues)
    .option('--no-revocations', 'with --update, restore the versions that the updated version revokes')
    .option('--close-chain', "with --update, make this checkpoint its chain's last")
    .option('--role <role>', 'a number, or "admin" (default: the usual one for the type)', parseRole)
    .option('--rotation <number>', "the key's rotation (default: 0)", createIntegerParser(0, 65_535))
    .option('--at <time>', 'the time in the version, as RFC 3339 with a zone (default: now)')
    .option('--content-type <type>', "the payload's media type (default: the usual one for the type)")
    .option('--no-compress', 'leave the payload uncompressed')
    .option('--no-check', 'do not run the fund app to see whether the document would be rejected')
    .option('--force', 'replace the output if it exists')
    .option('--json', 'print JSON')
    .action(createAction(async () => (await import('./run.ts')).signFile))
}
