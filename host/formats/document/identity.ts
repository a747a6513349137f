import { randomBytes } from 'node:crypto'
import { getVerbatimShortId, parseCatalystId } from './catalyst-id.ts'
import { createKeyPair } from './ed25519.ts'

/** A signer. Any object with these members works, such as one that delegates to a hardware key. */
export interface Identity {
  /** `host/key`, the form that `admins` and `moderators` use. */
  readonly shortId: string
  /** The Ed25519 public key, in base64url. */
  readonly publicKey: string
  /** Returns the 64-byte Ed25519 signature of `message`. */
  sign(message: Uint8Array): Uint8Array
}

export interface IdentityOptions {
  /** The 32-byte secret seed. Defaults to random bytes. */
  seed?: Uint8Array
  /** The network in the short ID. Defaults to `cardano`. */
  network?: string
}

/**
 * Creates an identity that signs for every role with one key.
 * @example createIdentity({ seed, network: 'preprod.cardano' })
 */
export function createIdentity({ seed = randomBytes(32), network = 'cardano' }: IdentityOptions = {}): Identity {
  const { publicKey, sign } = createKeyPair(seed)
  return { shortId: getVerbatimShortId(parseCatalystId(`${network}/${publicKey}`)), publicKey, sign }
}
