import { parse } from './parse.ts'
import type { Rule } from './syntax.ts'

/** The standard prelude of RFC 8610, which every schema includes implicitly. */
export const PRELUDE: ReadonlyMap<string, Rule[]> = new Map(
  parse(`
    any = #  uint = #0  nint = #1  int = #0 / #1  bstr = #2  bytes = #2  tstr = #3  text = #3
    false = #7.20  true = #7.21  bool = #7.20 / #7.21  nil = #7.22  null = #7.22  undefined = #7.23
    float16 = #7.25  float32 = #7.26  float64 = #7.27  float16-32 = #7.26  float32-64 = #7.27  float = #7.27
    number = int / float  tdate = #6.0(tstr)  time = #6.1(number)
    biguint = #6.2(bstr)  bignint = #6.3(bstr)  bigint = biguint / bignint
    integer = int / bigint  unsigned = uint / biguint
    decfrac = #6.4([int, integer])  bigfloat = #6.5([int, integer])
    eb64url = #6.21(any)  eb64legacy = #6.22(any)  eb16 = #6.23(any)  encoded-cbor = #6.24(bstr)
    uri = #6.32(tstr)  b64url = #6.33(tstr)  b64legacy = #6.34(tstr)  regexp = #6.35(tstr)
    mime-message = #6.36(tstr)  cbor-any = #6.55799(any)
  `).map((rule) => [rule.name, [rule]]),
)
