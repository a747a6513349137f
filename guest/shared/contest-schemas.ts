// Where upstream's schemas and its code disagree, these schemas accept what the code writes. docs/fund-rules.md lists
// the differences.

export const CONTEST_SCHEMA = JSON.stringify({
  type: 'object',
  required: ['start', 'end', 'options'],
  properties: {
    start: { type: 'string' },
    end: { type: 'string' },
    snapshot: { type: 'string' },
    options: { type: 'array', minItems: 2, items: { type: 'string' } },
    election_public_key: { type: 'string', pattern: '^[0-9a-fA-F]{64}$' },
  },
})

export const DELEGATION_SCHEMA = JSON.stringify({
  type: 'object',
  required: ['weights'],
  properties: { weights: { type: 'array', items: { type: 'integer', minimum: 1 } } },
  additionalProperties: false,
})

export const BALLOT_CDDL = `
ballot = {
  + uint => vote,
  ? "column-proof": [uint, [+ undefined]],
  ? "matrix-proof": [uint, undefined],
  ? "voter-choices": sealed-choices,
  ? "voter-choice": sealed-choices,
}
vote = [0, + uint] / [1, [[+ ciphertext], ? [0, proof]]]
ciphertext = [word, word]
; A round is three announcements, a ciphertext and three responses.
proof = [+ (8*8 word), word]
word = bytes .size 32
sealed-choices = [0, + block]
block = bytes .size 16 / [16*16 (0..255)]
`

export const CHECKPOINT_CDDL = `
checkpoint = {
  "stage": "bulletin-board" / "tally" / "audit",
  "smt-root": #6.32781(bytes),
  "smt-entries": uint,
  ? "rejections": { + ("already-voted" / "obsolete-vote") => [+ reference] },
  ? "encrypted-tally": { + reference => [1, undefined] },
  ? "tally": { + reference => [0, { + uint => int }] },
  ? "drep-encryption-key": undefined,
}
reference = [uuid, uuid, { "cid": #6.42(bytes .size (36..37)) }]
uuid = #6.37(bytes .size 16)
`
