/**
 * Returns the time in a UUIDv7, in milliseconds since the epoch.
 * @param uuid A UUIDv7 as text, such as a document's `ver`.
 */
export function uuidTime(uuid: string): number {
  // The time has 48 bits, and bitwise operators would truncate it to 32.
  return Number.parseInt(uuid.slice(0, 8) + uuid.slice(9, 13), 16)
}

export function formatTime(time: number): string {
  return new Date(time).toISOString()
}

const RFC_3339 = /^(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d:\d\d)(?:\.(\d+))?(?:Z|([+-])([01]\d|2[0-3]):([0-5]\d))$/i

/** Parses an RFC 3339 time with a zone to milliseconds since the epoch. Returns undefined for any other value. */
export function parseTime(text: unknown): number | undefined {
  const [, day, time, fraction = '', sign, hours = '0', minutes = '0'] =
    (typeof text === 'string' && RFC_3339.exec(text)) || []
  const localTime = Date.parse(`${day}T${time}Z`)
  // Date.parse rolls an invalid date such as 30 February into the next month, so check that the value round-trips.
  if (Number.isNaN(localTime) || !formatTime(localTime).startsWith(`${day}T${time}`)) return undefined
  const offsetMs = (sign === '-' ? -1 : 1) * (Number(hours) * 60 + Number(minutes)) * 60_000
  return localTime - offsetMs + Number(fraction.slice(0, 3).padEnd(3, '0'))
}
