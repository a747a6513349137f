// The engines have no locale data, and silently ignore a locale or time zone argument. These overrides throw instead.

import { defineBuiltIns } from './built-ins.ts'
import { LOCAL_TIME_ADVICE } from './unsupported-globals.ts'

/** The default Unicode collation order, which English uses. Case only breaks a tie. */
const COLLATION_ORDER = '\t\n\v\f\r _-,;:!?.\'"()[]{}@*/\\&#%`^+<=>|~$0123456789abcdefghijklmnopqrstuvwxyz'
const ACCENTS = '\u0301\u0300\u0306\u0302\u030c\u030a\u0308\u030b\u0303\u0307\u0327\u0328\u0304'
const COMPARE_ADVICE = 'Compare with < and >, or bundle a package that collates'

function throwUnsupported(feature: string, advice: string): never {
  throw new RangeError(`${feature} needs Intl, which a Horae app lacks. ${advice}`)
}

/** Makes the method `name` throw if it receives any option, or a locale that `allowedLocales` does not match. */
function restrictLocale(owner: object, name: string, advice: string, allowedLocales?: RegExp): void {
  const nativeMethod = (owner as Record<string, () => string>)[name] as () => string
  defineBuiltIns(owner, {
    [name](locale: unknown, options: unknown): string {
      const [option] = Object.entries(options ?? {}).find(([, value]) => value !== undefined) ?? []
      if (option) throwUnsupported(`${name} with the option ${Object(options).timeZone ? 'timeZone' : option}`, advice)
      if (locale !== undefined && !allowedLocales?.test(String(locale)))
        throwUnsupported(`${name} with the locale ${locale}`, advice)
      return nativeMethod.call(this)
    },
  })
}

/** Returns the three levels of collation weights, in order of priority: letters, accents and case. */
function getSortKeys(text: string): number[][] {
  const [letters, accents, cases]: [number[], number[], number[]] = [[], [], []]
  for (const character of text.normalize?.('NFD') ?? text) {
    const lowerCase = character < '\x80' ? character.toLowerCase() : character
    const [letter, accent] = [COLLATION_ORDER.indexOf(lowerCase), ACCENTS.indexOf(character)]
    if (letter < 0 && accent < 0) throwUnsupported(`localeCompare of ${JSON.stringify(character)}`, COMPARE_ADVICE)
    if (letter >= 0) letters.push(letter)
    accents.push(accent)
    cases.push(Number(lowerCase !== character))
  }
  return [letters, accents, cases]
}

function compareStrings(left: string, right: string): number {
  if (left === right) return 0
  const rightKeys = getSortKeys(right)
  for (const [level, leftWeights] of getSortKeys(left).entries()) {
    const rightWeights = rightKeys[level] as number[]
    const index = leftWeights.findIndex((weight, position) => weight !== rightWeights[position])
    if (index >= 0 && index < rightWeights.length)
      return Math.sign((leftWeights[index] as number) - (rightWeights[index] as number))
    if (leftWeights.length !== rightWeights.length) return Math.sign(leftWeights.length - rightWeights.length)
  }
  return 0
}

const ENGLISH = /^en(-[a-z]{2})?$/i
const TypedArray: object = Object.getPrototypeOf(Uint8Array.prototype)

for (const name of ['toLocaleString', 'toLocaleDateString', 'toLocaleTimeString'])
  restrictLocale(Date.prototype, name, `${LOCAL_TIME_ADVICE}, or toISOString for UTC`)
for (const owner of [Number.prototype, Array.prototype, TypedArray])
  restrictLocale(owner, 'toLocaleString', 'Format numbers with toFixed')
defineBuiltIns(BigInt.prototype, { toLocaleString: BigInt.prototype.toString })
restrictLocale(BigInt.prototype, 'toLocaleString', 'Use toString')
restrictLocale(String.prototype, 'toLocaleLowerCase', 'Use toLowerCase', ENGLISH)
restrictLocale(String.prototype, 'toLocaleUpperCase', 'Use toUpperCase', ENGLISH)
defineBuiltIns(String.prototype, {
  localeCompare(other: unknown, locale: unknown, options: unknown): number {
    if (options !== undefined || (locale !== undefined && !ENGLISH.test(String(locale))))
      throwUnsupported('localeCompare with a locale or options', COMPARE_ADVICE)
    return compareStrings(String(this), String(other))
  },
})
