import { describe, expect, it } from 'vitest'
import { WitError } from '../../../src/index.ts'
import { createCachedBuild, startComponent } from '../../support/built-app.ts'

const FILES = {
  'wit/world.wit': `/* This
    package is the app's. */ package my:app@1.0.0;
    world app {
      include hermes:logging/all;
      import my:bank/api@2.1.0;
      import other:chain/api;
      export my:bank/event@2.1.0;
      export other:chain/blocks;
    }`,
  'wit/deps/chain.wit': `package other:chain;
    interface api { resource block { constructor(); height: func() -> u64; } tip: func() -> result<block, string>; }
    interface marks { resource mark; }
    interface blocks { use api.{block}; use marks.{mark}; on-block: func(block: borrow<block>, mark: mark); }`,
  'wit/deps/bank/types.wit': `interface types {
      flags rights { read, pay-out } enum side { debit, credit } type small = s8;
      record %record { small: small, ratio: f32, mark: char, rights: rights, side: side, pair: tuple<u16, string>,
        maybe: option<option<u32>>, outcome: result<list<s16>, string> }
    }`,
  'wit/deps/bank/bank.wit': `package my:bank@2.1.0;
    interface api {
      use types.{%record as entry};
      resource account {
        constructor(balance: u32);
        add: func(amount: u8) -> u32;
        owner: func() -> option<string>;
        merge: static func(accounts: list<borrow<account>>) -> account;
      }
      open: func(name: string) -> result<tuple<string, account>, string>;
      sizes: func(size: u32, more: list<tuple<u32>>) -> result<list<tuple<option<u32>>>, string>;
      echo: func(entry: entry) -> string;
    }
    interface event {
      use api.{account};
      run: func(source: string) -> string;
      inspect: func(account: borrow<account>, more: option<u32>) -> u32;
      narrow: func(source: string) -> result<u8, string>;
    }`,
  'app.js': `import * as bank from 'my:bank/api@2.1.0'
    import * as chain from 'other:chain/api'
    const evaluate = (source) => new Function('bank', 'chain', 'kept', source)(bank, chain, kept)
    const kept = { random: () => crypto.randomUUID() }
    export const run = (source) => String(evaluate(source))
    export const inspect = (account, more) => account.add(1) + (more === undefined ? 0 : more / 2)
    export async function narrow(source) { await null; return evaluate(source) }
    export function onBlock() {}`,
}

const ENTRY = `{ small: -128, ratio: 0.5, mark: '😀', rights: { payOut: true }, side: 'credit', pair: [65535, 'a\\ud800'],
  maybe: { tag: 'some', val: 7 }, outcome: { tag: 'ok', val: [-1] } }`

function createBankExtension() {
  const disposed: number[] = []
  class Account {
    #balance: number
    constructor(_, balance) {
      this.#balance = balance
    }
    async add({ data }, amount) {
      data.put('last', amount)
      this.#balance += amount
      return this.#balance
    }
    owner() {}
    static merge(context, accounts) {
      return new Savings(
        context,
        accounts.reduce((sum, account) => sum + account.#balance, 0),
      )
    }
    [Symbol.dispose]() {
      disposed.push(this.#balance)
    }
  }
  class Savings extends Account {}
  const api = {
    Account,
    open(context, name) {
      if (!name) throw new WitError('no name')
      return [name, new Account(context, 0)]
    },
    sizes: (_, size, more) => [[size], ...more, [undefined]],
    echo: (_, entry) => JSON.stringify(entry),
  }
  return { extension: { name: 'bank', imports: { 'my:bank/api': api } }, Account, disposed }
}

describe.each(['starlingmonkey', 'qjs'])('an app with a custom world, built for %s', (backend) => {
  const built = createCachedBuild(FILES, ['--backend', backend])
  async function startBankApp() {
    const served = createBankExtension()
    const started = await startComponent(await built(), { extensions: [served.extension] })
    return { ...served, ...started, run: (source: string) => started.call('my:bank/event#run', source) }
  }

  it('loads with imports that the host lacks, and fails only an event that calls them', async () => {
    const { run, getHostLogs: warnings } = await startBankApp()
    for (const source of ['try { chain.tip() } catch {}', 'new chain.Block()'])
      await expect(run(source)).rejects.toThrow(/does not provide: other:chain\/api#(tip|Block)\. .*--extension/)
    expect(await run('return kept.random().length')).toBe('36')
    expect(warnings()).toEqual([
      expect.stringMatching(
        /a\.wasm imports what this host does not provide.*: other:chain\/api \(Block, tip\);.*--extension$/,
      ),
      expect.stringMatching(
        /a\.wasm exports handlers that no extension of this host calls: other:chain\/blocks \(onBlock\)$/,
      ),
    ])
  })

  it('passes each WIT type unchanged, and names the invalid member on a mismatch', async () => {
    const { run } = await startBankApp()
    expect(JSON.parse(await run(`return bank.echo(${ENTRY})`))).toEqual({
      ...{ small: -128, ratio: 0.5, mark: '😀', rights: { read: false, payOut: true }, side: 'credit' },
      ...{ pair: [65535, 'a\ufffd'], maybe: { tag: 'some', val: 7 }, outcome: { tag: 'ok', val: { 0: -1 } } },
    })
    for (const [change, expectedError] of [
      ['small: 128', 'small must be a whole number from -128 to 127 (s8), not 128'],
      ['ratio: 1e39', 'ratio must be a number within the range of f32'],
      [`mark: 'ab'`, 'mark must be one character, not "ab"'],
      ['rights: { read: 1 }', 'rights.read must be true or false'],
      [`side: 'both'`, 'side must be one of "debit", "credit"'],
      [`pair: [65536, '']`, 'pair[0] must be a whole number from 0 to 65535'],
      [`maybe: { tag: 'some', val: -1 }`, 'maybe.val must be a whole number from 0 to 4294967295'],
      [`outcome: { tag: 'ok', val: new Int32Array([40000]) }`, 'outcome.val[0] must be'],
    ]) {
      const source = `try { bank.echo({ ...${ENTRY}, ${change} }) } catch (error) { return error.message }`
      expect.soft(await run(source)).toContain(`echo: entry.${expectedError}`)
    }
    await expect(run('new bank.Account(-1)')).rejects.toThrow('new Account: balance must be')
    await expect(run('new bank.Account(1).add(256)')).rejects.toThrow('Account.add: amount must be')
  })

  it('preserves a large u32 in both directions, or throws if the engine cannot', async () => {
    const { run } = await startBankApp()
    const sizes = (size) => run(`return bank.sizes(${size}, [[2 ** 32 - 1]]).map(([one]) => String(one))`)
    expect(await sizes(2 ** 31 - 1)).toBe('2147483647,4294967295,undefined')
    if (backend === 'qjs') expect(await sizes(2 ** 31)).toBe('2147483648,4294967295,undefined')
    else await expect(sizes(2 ** 31)).rejects.toThrow('sizes: size must be below 2147483648 on StarlingMonkey')
  })

  it('returns the result of an async handler, or the error that it threw', async () => {
    const { call } = await startBankApp()
    const narrow = (source) => call('my:bank/event#narrow', source)
    expect(await narrow('return 255')).toBe(255)
    await expect(narrow('return 256')).rejects.toThrow('narrow failed: RangeError: narrow: the result must be')
    await expect(narrow(`throw new Error('refused')`)).rejects.toThrow('narrow failed: refused')
  })

  it("uses an extension's resources, which are disposed of when dropped or when the event ends", async () => {
    const { run, call, app, disposed, Account } = await startBankApp()
    const source = `const [[, opened], made] = [bank.open('a'), new bank.Account(10)]
      opened.add(5)
      const merged = bank.Account.merge([opened, made])
      made[Symbol.dispose]()
      return [merged.add(1), merged instanceof bank.Account, merged.owner() === undefined]`
    expect(await run(source)).toBe('16,true,true')
    expect(disposed).toEqual([10, 5, 16])
    expect(await app.read({ name: 'bank' }).get('last')).toBe(1)
    expect(await run(`try { bank.open('') } catch (error) { return error.payload }`)).toBe('no name')
    expect(await call('my:bank/event#inspect', new Account(undefined, 41), undefined)).toBe(42)
    expect(await call('my:bank/event#inspect', new Account(undefined, 0), 2 ** 31)).toBe(2 ** 30 + 1)
    await expect(run('new bank.Account(7); throw 1')).rejects.toThrow()
    expect(disposed.slice(3)).toEqual([7])
  })

  it('fails an event that uses a handle from an earlier one, but not one that drops it', async () => {
    const { run } = await startBankApp()
    await run('kept.first = new bank.Account(1); kept.second = new bank.Account(2)')
    expect(await run('kept.first[Symbol.dispose](); return new bank.Account(3).add(0)')).toBe('3')
    await expect(run('kept.second.add(1)')).rejects.toThrow(
      /stale handle to my:bank\/api#Account\. A handle ends with its event/,
    )
  })
})
