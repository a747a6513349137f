import { isIPv6 } from 'node:net'

const IPV4_MAPPED = /^::ffff:(\d+\.\d+\.\d+\.\d+)$/i
const MAX_ADDRESS_LENGTH = 64

/** Returns the key that identifies a client in quotas. IPv6 addresses share a key per /64, one customer's range. */
export function getClientKey(ip: string = ''): string {
  const address = IPV4_MAPPED.exec(ip)?.[1] ?? ip.replace(/%.*/, '')
  if (!isIPv6(address)) return `@${address.slice(0, MAX_ADDRESS_LENGTH)}`
  const [head = [], tail = []] = new URL(`http://[${address}]`).hostname
    .slice(1, -1)
    .split('::')
    .map((part) => part.split(':').filter(Boolean))
  return `@${[...head, ...Array(8 - head.length - tail.length).fill('0'), ...tail].slice(0, 4).join(':')}::`
}
