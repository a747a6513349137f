import { execFileSync } from 'node:child_process'
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it, onTestFinished } from 'vitest'
import { assembleWit } from '../../../src/build/wit-directory.ts'
import { startApp } from '../../../src/testing.ts'
import { root, runNode, writeFiles } from '../../support/project.ts'
import { createTempDirectory } from '../../support/temp-directory.ts'

const CLANG = ['/usr/bin/clang-14', '/usr/bin/wasm-ld-14', '/usr/lib/wasm32-wasi']
const SOURCE = `#include <stdio.h>
  #include <string.h>
  #include "hermes.h"
  static int count;
  EXPORT("hermes:init/event#init") bool init(void) { count = 10; return cron_add("@hourly", 7, "a", 1, true); }
  EXPORT("hermes:cron/event#on-cron") bool on_cron(char *when, size_t when_length, char *tag, size_t tag_length, bool last) {
    volatile char *leaked = malloc(4 << 20);
    printf("count %d\\n", ++count);
    printf("heap %d\\n", leaked ? leaked[3 << 20]++ : -1);
    return true;
  }`

it.runIf(process.env.HORAE_REQUIRE_CLANG || CLANG.every(existsSync))(
  'resets the statics and heap of a C guest for each event, and logs each line of its stdout',
  async () => {
    const cwd = writeFiles(createTempDirectory(), { 'main.c': SOURCE })
    assembleWit(join(root, 'examples/c/wit'), join(cwd, 'wit'))
    const flags = ['--target=wasm32-wasi', '-mexec-model=reactor', '-Wl,--strip-debug', '-I', join(root, 'examples/c')]
    execFileSync(CLANG[0]!, [...flags, 'main.c', '-o', 'core.wasm'], { cwd })
    const jco = join(root, 'node_modules/.bin/jco')
    await runNode(cwd, jco, 'embed', 'core.wasm', '--wit', 'wit', '-o', 'embedded.wasm')
    await runNode(cwd, jco, 'new', 'embedded.wasm', '--wasi-reactor', '-o', 'app.wasm')

    const app = await startApp(join(cwd, 'app.wasm'), { limits: { memoryBytes: 8 << 20 } })
    onTestFinished(() => app.close())
    await app.advance('1d')
    expect(app.messages).toEqual(Array(24).fill(['count 1', 'heap 0']).flat())
  },
)
