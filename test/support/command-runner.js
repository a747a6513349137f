// Runs `horae` commands in sequence, and reports the output and exit status that each would have in its own process.
import { runCommand } from '../../dist/src/cli/program.js'

let output

for (const name of ['stdout', 'stderr'])
  process[name].write = (chunk, ...rest) => {
    output?.[name].push(Buffer.from(chunk))
    if (typeof rest.at(-1) === 'function') process.nextTick(rest.at(-1))
    return true
  }

process.on('message', ({ args, cwd }) => {
  output = { stdout: [], stderr: [] }
  process.chdir(cwd)
  process.exitCode = 0
  // A command ends when the event loop is empty, so a command that leaks a handle hangs here as it would on its own.
  process.channel.unref()
  let hasReturned = false
  runCommand(args).then(() => (hasReturned = true))
  process.once('beforeExit', () => {
    process.channel.ref()
    // The test removes `cwd` next, and a worker thread that is still starting fails if the working directory is
    // missing.
    process.chdir(import.meta.dirname)
    process.removeAllListeners('SIGINT').removeAllListeners('SIGTERM')
    const [stdout, stderr] = [output.stdout, output.stderr].map((chunks) => Buffer.concat(chunks).toString())
    // Node's exit status for an unsettled top-level await is 13.
    process.send({ status: hasReturned ? process.exitCode : 13, stdout, stderr })
  })
})
