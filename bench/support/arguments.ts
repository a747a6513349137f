export function failWithUsage(usage: string): never {
  console.error(`usage: npm run bench -- ${usage}`)
  process.exit(2)
}

/** The script's only argument, a count. Anything else prints the usage and exits. */
export function parseCountArgument(usage: string, fallback: number): number {
  const [input = String(fallback), ...extra] = process.argv.slice(2)
  return /^[1-9]\d{0,14}$/.test(input) && extra.length === 0 ? Number(input) : failWithUsage(usage)
}
