import { suggestAlternatives } from '../../files/suggestions.ts'

/** The networks that the Catalyst gateway serves. */
const CATALYST_NETWORKS: readonly string[] = ['cardano', 'preprod.cardano', 'preview.cardano']

/** Returns a warning for an unknown network. Any network is allowed, but a typo in it changes the identity. */
export function getNetworkWarning(host: string): string | undefined {
  if (CATALYST_NETWORKS.includes(host.toLowerCase())) return undefined
  return `the network "${host}" is not one of Catalyst's, and the same key on another network is a different identity; ${suggestAlternatives(host, CATALYST_NETWORKS)}`
}
