import { existsSync } from 'node:fs'
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import { delimiter, join } from 'node:path'
import { type Browser, type BrowserContextOptions, chromium, type Locator } from 'playwright-core'
import { afterAll, describe, expect, onTestFinished } from 'vitest'
import { createExampleFund, type ExampleFund } from '../../examples/fund/scenario.ts'
import { writeFund } from '../../examples/fund/write.ts'
import { admin, moderator, type TestFund } from './fund.ts'
import { startServer } from './serve.ts'
import { createTempDirectory } from './temp-directory.ts'

// The headless shell is preferred: it has the same engine without a window per page, and takes half the time.
const executablePath = ['chromium-headless-shell', 'chromium', 'chromium-browser']
  .flatMap((name) => (process.env.PATH ?? '').split(delimiter).map((directory) => join(directory, name)))
  .find((path) => existsSync(path))
/** Without this flag, the full browser loads its address bar's pop-ups for each page. */
const DISABLE_FEATURES_FLAG =
  '--disable-features=WebUIOmniboxPopup,WebUIOmniboxAimPopup,InitialWebUI,HttpsUpgrades,OptimizationHints'

let sharedBrowser: Promise<Browser> | undefined

/** Declares a suite that needs Chromium. It is skipped without one, unless HORAE_REQUIRE_BROWSER is set. */
export function describeInBrowser(name: string, tests: () => void) {
  if (!executablePath) {
    if (process.env.HORAE_REQUIRE_BROWSER) throw new Error('HORAE_REQUIRE_BROWSER is set, but chromium is not on PATH')
    process.stderr.write(`chromium is not on PATH, so the browser tests of ${name} are skipped\n`)
  }
  afterAll(async () => {
    await (await sharedBrowser)?.close()
    sharedBrowser = undefined
  })
  describe.skipIf(!executablePath)(name, tests)
}

export const FAR_FUTURE = '2100-01-01T00:00:00Z'

/** Converts a `TestFund` to a fund with one deadline, which is in the future. */
export const toOpenFund = ({ files }: TestFund, settings = {}) => ({
  files,
  settings: {
    name: 'Open Fund',
    admins: [admin.shortId],
    moderators: [moderator.shortId],
    deadlines: [{ name: 'close', at: FAR_FUTURE }],
    ...settings,
  },
})

export async function serveFund(fund: ExampleFund, ...flags: string[]) {
  const directory = createTempDirectory()
  writeFund(directory, fund)
  return new URL((await startServer(directory, ...flags)).url).origin
}

/**
 * Serves `fund`, unless it is a URL, and opens its page. The test fails if the page throws, opens a dialog or sends a
 * request to another origin.
 */
export async function openFundPage(
  fund: ExampleFund | string = createExampleFund(),
  hash = '',
  options: BrowserContextOptions = {},
) {
  sharedBrowser ??= chromium.launch({
    executablePath,
    args: ['--disable-gpu', '--disable-quic', DISABLE_FEATURES_FLAG],
  })
  const [browser, url] = await Promise.all([sharedBrowser, typeof fund === 'string' ? fund : serveFund(fund)])
  const context = await browser.newContext(options)
  const page = await context.newPage()
  const pageErrors: string[] = []
  const requests: string[] = []
  page.on('pageerror', (error) => pageErrors.push(error.message))
  page.on('dialog', (dialog) => {
    pageErrors.push(`dialog: ${dialog.message()}`)
    void dialog.dismiss()
  })
  context.on('request', (request) => requests.push(request.url()))
  onTestFinished(async () => {
    await context.close()
    expect([...pageErrors, ...requests.filter((address) => !address.startsWith(`${url}/`))]).toEqual([])
  })
  await page.goto(`${url}/${hash}`)
  await page.locator('h1').waitFor()
  const region = (name: string) => page.getByRole('region', { name, exact: true })
  return { page, url, requests, region }
}

/** Polling assertions on the text of `locator`. Their timeouts only detect a hang. */
export const expectTexts = (locator: Locator) => expect.poll(() => locator.allTextContents(), { timeout: 45_000 })
export const expectText = (locator: Locator) => expect.poll(() => locator.textContent(), { timeout: 45_000 })

/** Starts a loopback server that a page must not contact. It records each connection and each request's URL. */
export async function startConnectionRecorder() {
  const received: string[] = []
  const server = createServer((request, response) => {
    received.push(request.url!)
    response.end()
  }).on('connection', () => received.push('connection'))
  await new Promise<void>((listening) => server.listen(0, '127.0.0.1', listening))
  onTestFinished(() => {
    server.close().closeAllConnections()
  })
  return { received, url: `http://127.0.0.1:${(server.address() as AddressInfo).port}` }
}
