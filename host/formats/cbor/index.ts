export { type DecodeLimits, decodeCbor, decodeCborSequence, decodeCborWithCount } from './decode.ts'
export { formatDiagnostic } from './diagnostic.ts'
export { describeItem, formatCount, type Item, isSimple, NULL, TRUE, toBuffer } from './item.ts'
