import { scaffoldApp } from '../../build/scaffold.ts'
import { toPrintable } from '../../files/printable.ts'

export async function runNew(directory: string): Promise<void> {
  await scaffoldApp(directory)
  console.log(`Created an app in ${toPrintable(directory)}. In that directory, run:\n\n  npm install\n  npm test`)
}
