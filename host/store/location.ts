/**
 * Replaces the password of each connection URL or `password=` setting in `text` with `***`. In a URL it redacts up to
 * the last `@`, because a pasted password may contain an unencoded `@`, `/` or `#`.
 */
export function redactPasswords(text: string): string {
  return text
    .replace(/(\bp(?:ass)?w(?:or)?d=|sslpassword=)(?:'[^']*'|[^&\s]*)/gi, '$1***')
    .replace(/((?:\bpostgres(?:ql)?:\/*|:\/\/)[^:/\s]*:).*@/gi, '$1***@')
}

export function isPostgresUrl(location: string): boolean {
  return /^postgres(ql)?:\/\//i.test(location)
}

/** Whether `location` has the form of a URL or a libpq connection string, and so must not be used as a file path. */
export function isServerLocation(location: string): boolean {
  return /:\/\/|^\s*postgres(ql)?:|(^|\s)(host|dbname|password)=/i.test(location)
}
