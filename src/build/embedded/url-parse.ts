// StarlingMonkey has `URL`, but lacks `URL.parse` and `URL.canParse`.
import { defineBuiltIns } from './built-ins.ts'

function parseUrl(url: string, base?: string): URL | null {
  try {
    return new URL(url, base)
  } catch {
    return null
  }
}

defineBuiltIns(URL, {
  parse: parseUrl,
  canParse: (url: string, base?: string): boolean => parseUrl(url, base) !== null,
})
