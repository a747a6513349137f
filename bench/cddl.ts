// Times `validate`, decoding included, at two sizes: the time per megabyte should stay about the same.
import { validate } from '../src/cddl.ts'

interface Shape {
  schema: string
  head: number
  element(index: number): Buffer
}

const ARRAY = 0x9a
const MAP = 0xba
const RUNS = 3

function encodeUint32(head: number, value: number): Buffer {
  const bytes = Buffer.alloc(5, head)
  bytes.writeUInt32BE(value, 1)
  return bytes
}

const encodeUint = (value: number): Buffer => encodeUint32(0x1a, value)
const encodePair = (index: number): Buffer => Buffer.concat([encodeUint(index), encodeUint(index)])
const record: Buffer = Buffer.from(`a2626964015820${'00'.repeat(32)}f5`, 'hex')
const SHAPES: Shape[] = [
  { schema: '[* uint]', head: ARRAY, element: encodeUint },
  { schema: '[* {id: uint, bytes .size 32 => bool}]', head: ARRAY, element: (): Buffer => record },
  { schema: '{* uint => uint}', head: MAP, element: encodePair },
  { schema: '{* (tstr => any // uint => uint)}', head: MAP, element: encodePair },
]

function measureValidation({ schema, head, element }: Shape, size: number): string {
  const count = Math.floor(size / element(0).length)
  const data = Buffer.concat([
    encodeUint32(head, count),
    ...Array.from({ length: count }, (_, index) => element(index)),
  ])
  const times = Array.from({ length: RUNS }, (): number => {
    const start = performance.now()
    const { valid, problems } = validate(`root = ${schema}`, data)
    if (!valid) throw new Error(problems[0]?.message)
    return performance.now() - start
  })
  return `${Math.min(...times).toFixed(0)} ms`
}

console.log('| Schema | 1 MB | 10 MB |\n|---|---|---|')
for (const shape of SHAPES)
  console.log(`| \`${shape.schema}\` | ${measureValidation(shape, 1e6)} | ${measureValidation(shape, 1e7)} |`)
