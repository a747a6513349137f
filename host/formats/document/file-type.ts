// Recognizes the file types that are commonly mistaken for a signed document.
// The fund's page loads this file in the browser, so it must import nothing.

const SAMPLE_BYTES = 512
const ENCODED_TEXT_HINT = ' that encodes no complete document, or was passed where only raw bytes are accepted'
const decoder = new TextDecoder()

/** Each pattern is tested in order against the file's start, decoded as UTF-8. An invalid byte decodes to U+FFFD. */
const FILE_TYPES = {
  lfs: [/^version https:\/\/git-lfs\./, 'a Git LFS pointer; run "git lfs pull" to get the file itself'],
  zip: [/^PK[\cC\cE]/, 'a zip archive; unpack it first'],
  gzip: [/^\p{Cc}\uFFFD\cH/u, 'a gzip file; unpack it first'],
  apple: [/^\0\cE\cV\cG/, "macOS's record of another file's attributes"],
  pdf: [/^%PDF-/, 'a PDF file'],
  json: [/^[{[]\s*(?:["{}[\]\d-]|$)/, 'JSON; "horae doc sign" makes a document of a payload'],
  markup: [/^<[!?a-z]/i, 'HTML or XML; a download may have saved a web page in place of the file'],
  hex: [/^(?:h?["']|\\x)?[\da-f](?:[\s,\da-f]|(?<=0)x)*["']?$/i, `hex text${ENCODED_TEXT_HINT}`],
  base64: [
    /^(?:-{5}BEGIN[ \w]{0,40}-{5}\s*|["']?data:[^,]*,|["'])?[\w+/-]{32}[\s\w+/=-]*["']?$/,
    `base64 text${ENCODED_TEXT_HINT}`,
  ],
} as const satisfies Record<string, [RegExp, string]>

type FileType = keyof typeof FILE_TYPES | 'empty'

/** Returns true if `bytes` start with optional tag 98, then an array of 4 whose first item is an encoded map. */
export function hasDocumentPrefix(bytes: Uint8Array): boolean {
  const offset = bytes[0] === 0xd8 && bytes[1] === 0x62 ? 2 : 0
  const head = bytes[offset + 1] ?? 0
  if (bytes[offset] !== 0x84 || head < 0x58 || head > 0x5b) return false
  return (bytes[offset + 2 + 2 ** (head - 0x58)] ?? 0) >> 5 === 5
}

/** Returns undefined if `bytes` start like a document, or match no known file type. */
export function detectFileType(bytes: Uint8Array): FileType | undefined {
  if (bytes.length === 0) return 'empty'
  if (hasDocumentPrefix(bytes)) return undefined
  const text = decoder.decode(bytes.subarray(0, SAMPLE_BYTES)).trim()
  return (Object.keys(FILE_TYPES) as (keyof typeof FILE_TYPES)[]).find((fileType) => FILE_TYPES[fileType][0].test(text))
}

/** Returns a description that completes the sentence "it is …". */
export function describeFileType(fileType: FileType): string {
  return fileType === 'empty' ? 'empty' : FILE_TYPES[fileType][1]
}
