// The `publish` and `release` targets. Nothing leaves this machine without --upload.
import { spawnSync } from 'node:child_process'
import { relative } from 'node:path'
import { prepareArtifacts, ROOT } from './artifacts.js'
import { runCommand } from './command.js'

// `npm publish` runs the script named "publish" as a hook, after it has uploaded.
if (process.env.npm_command === 'publish') process.exit(0)

const [target, ...flags] = process.argv.slice(2)
if ((target !== 'publish' && target !== 'release') || flags.some((flag) => flag !== '--upload')) {
  console.error('usage: npm run publish|release [-- --upload]')
  process.exit(2)
}

try {
  const upload = flags.length > 0
  if (upload && runCommand(ROOT, 'git', 'status', '--porcelain') !== '')
    throw new Error('commit your changes before an upload')
  const { version, tarball, files } = prepareArtifacts()
  const tag = `v${version}`
  for (const file of files) console.log(relative(ROOT, file))
  if (upload) {
    if (!runCommand(ROOT, 'git', 'tag', '--points-at', 'HEAD').split('\n').includes(tag))
      throw new Error(`tag this commit ${tag} before an upload`)
    const [command, args] =
      target === 'publish'
        ? ['npm', ['publish', tarball]]
        : ['gh', ['release', 'create', tag, '--verify-tag', '--generate-notes', ...files]]
    // With the terminal, as npm may ask for a one-time password.
    const { status, error } = spawnSync(command, args, { cwd: ROOT, stdio: 'inherit' })
    if (error) throw error
    process.exitCode = status ?? 1
  } else console.error(`Verified, and uploaded nothing. To upload: npm run ${target} -- --upload`)
} catch (error) {
  console.error(`${target}: ${error instanceof Error ? error.message : error}`)
  process.exitCode = 1
}
