// Helpers that limit a list by its size in bytes as well as by its length.
import type { Header } from '#wit/hermes-signed-doc-types'

const BASE_HEADER_BYTES = 400
const LINK_BYTES = 160
const SIGNER_BYTES = 100
const UUID_BYTES = 40

/** Records can be large: a format 1 row contains a full header, and a registration contains all of a user's keys. */
export const RECORDS_PER_READ = 250

export function* splitIntoChunks<Item>(items: readonly Item[], size: number): Generator<Item[]> {
  for (let start = 0; start < items.length; start += size) yield items.slice(start, start + size)
}

/** Returns the shortest prefix of `items` whose size reaches `maxBytes`, or all of `items` if none does. */
export function takeWithinBytes<Item>(
  items: readonly Item[],
  maxBytes: number,
  getBytes: (item: Item) => number,
): Item[] {
  let count = 0
  for (let bytes = 0; count < items.length && bytes < maxBytes; count++) bytes += getBytes(items[count] as Item)
  return items.slice(0, count)
}

/** Estimates the length of `header` as JSON. */
export function estimateHeaderBytes(header: Header): number {
  const { ref, template, reply, parameters, signers, collaborators, revocations, section, unknownFields } = header
  let bytes = BASE_HEADER_BYTES + (section?.length ?? 0)
  bytes += (ref.length + template.length + reply.length + parameters.length) * LINK_BYTES
  if (revocations?.tag === 'versions') bytes += revocations.val.length * UUID_BYTES
  for (const { person } of signers) bytes += SIGNER_BYTES + person.length
  for (const person of collaborators ?? []) bytes += person.length
  for (const field of unknownFields) bytes += field.length
  return bytes
}
