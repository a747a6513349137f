// Every jcli secret key prefix ends in "sk" or is "xprv". Bech32 data contains no "1", so a public key never matches.
const SECRET_KEY = /(sk|xprv)1[a-z\d]{16,}/gi

export function redactSecretKeys(text: string): string {
  return text.replace(SECRET_KEY, '$11***')
}

export function containsSecretKey(text: string): boolean {
  return text.search(SECRET_KEY) >= 0
}
