import { relative } from 'node:path'
import { type BuildOptions, buildApp } from '../../build/build.ts'
import { toPrintable } from '../../files/printable.ts'

export async function runBuild(entry: string | undefined, flags: BuildOptions): Promise<void> {
  console.log(`Built ${toPrintable(relative('', await buildApp({ ...flags, entry })))}`)
}
