import * as fc from 'fast-check'
import { afterAll, describe, expect, it, vi } from 'vitest'
import { createProposalPayload, SUMMARY_CARD } from '../../../../examples/fund/forms.ts'
import { PITCHES } from '../../../../examples/fund/pitches.ts'
import { sanitizeCss } from '../../../../src/fund/cards/css.ts'
import { CardRenderer } from '../../../../src/fund/cards/renderer.ts'
import { buildDocument } from '../../../../src/signed-doc.ts'
import { hasShared, readSharedJson } from '../../../support/shared.ts'

const renderer = new CardRenderer()
afterAll(() => renderer.close())

const summary = { cid: 'one', title: 'A title', status: 'final', waitingOn: ['b', 'c'] }
const encodeDocument = (payload, type = 'proposal') => buildDocument({ type, payload }).bytes
const encodeTemplate = (template, css = '') => encodeDocument({ template, css }, 'presentation-template')
const renderCard = (template, proposal = {}, css = '') =>
  renderer.render({ summary, proposal: encodeDocument(proposal), template: encodeTemplate(template, css) })
const getBody = (html) => /<body>(.*)<\/body>/s.exec(html)[1]
const unescapeHtml = (html) => html.replace(/&#(\d+);/g, (_, code) => String.fromCharCode(code))
const DEFAULT_CARD_TITLE = '<h1 class="title" dir="auto">A title</h1>'

describe('a card from a template', () => {
  it("renders the example fund's template", async () => {
    const pitch = Object.values(PITCHES)[0]
    const html = await renderCard(SUMMARY_CARD.template, createProposalPayload(pitch), SUMMARY_CARD.css)
    expect(html).toContain(`<h3>${pitch.title}</h3>`)
    expect(html).toContain(`${pitch.ada} ada over ${pitch.months} months`)
    expect(html).toContain(`${SUMMARY_CARD.css}</style>`)
  })

  it('can read the summary and the category, and use the built-in helpers', async () => {
    const template = encodeTemplate(
      '{{"status"}} {{category.title}} {{waitingOn}} {{#each waitingOn as |who|}} {{~@index}}{{who}}{{this}}{{../status}}{{/each}}' +
        '{{#if reason}}no{{else if proposal.n includeZero=true}} {{lookup proposal "n"}}{{/if}}',
    )
    const html = await renderer.render({
      summary,
      template,
      proposal: encodeDocument({ n: 0 }),
      category: encodeDocument({ title: 'Tools' }),
    })
    expect(getBody(html)).toBe('final Tools b, c 0bbfinal1ccfinal 0')
  })

  it('escapes every value, with any mustache syntax', async () => {
    const template = '<p title={{proposal.x}}>{{{proposal.x}}}|{{&proposal.x}}|{{{lookup proposal "x"}}}</p>'
    const unit = fc.constantFrom('<b>', '</p>', '"', "'", ' id=', '&lt;', '{{status}}', '$&', '\ue0000\ue001', '😀')
    await fc.assert(
      fc.property(fc.string({ unit, minLength: 1 }), async (x) => {
        const [, title, text] = /^<p title="([^"<>]*)">([^<>]*)<\/p>$/.exec(getBody(await renderCard(template, { x })))
        expect([title, text].map(unescapeHtml)).toEqual([x, `${x}|${x}|${x}`])
      }),
      { seed: 5, numRuns: 60 },
    )
  })

  it('does not let a value become a tag name or an attribute name', async () => {
    expect(getBody(await renderCard('<p {{proposal.a}}>x</p><{{proposal.t}}>', { a: 'id=x', t: 'hr' }))).toBe(
      '<p>x</p>&lt;hr&gt;',
    )
  })

  it('keeps a value inside its CSS string or declaration', async () => {
    const proposal = { x: '";}b{', colour: '#0a0' }
    const html = await renderCard(
      '<p style="color:{{proposal.x}}">x</p>',
      proposal,
      'p{content:"{{{proposal.x}}}";color:{{proposal.colour}} }',
    )
    expect(html).toContain('<p style="color:\\22 \\3b \\7d b\\7b ">')
    expect(html).toContain('p{content:"\\22 \\3b \\7d b\\7b ";color:#0a0 }')
  })

  it('cannot access prototype properties', async () => {
    const template =
      '[{{proposal.constructor.name}}{{title.trim}}{{lookup (lookup this "constructor") "name"}}{{#with __proto__}}x{{/with}}]'
    expect(getBody(await renderCard(template))).toBe('[]')
  })

  it('is stripped of scripts, external resources and links', async () => {
    const template =
      '<script>1</script><link href=x><meta http-equiv=refresh><base href=x><form><input></form><iframe src=x></iframe>' +
      '<img src=x><svg><use href=x /></svg><style>p{}</style><a href=x><p onclick=x style="background:u&#114;l(x)">kept</p></a>'
    const html = await renderCard(template, {}, '</style><p>@import "x"; p{background:{{proposal.none}}url(x)}')
    expect(getBody(html)).toBe('<p style="background:blocked(x)">kept</p>')
    expect(html.match(/<\/style|@import|url\(/gi)).toEqual(['</style'])
  })

  it.each([
    ['URL(x) u\\72l(x) \\75\r\nrl(x) \\u\\r\\l(x)', 'blocked(x) blocked(x) blocked(x) blocked(x)'],
    ['-webkit-image-set("x" 1x) src("x")', 'blocked("x" 1x) blocked("x")'],
    ['@IMPORT"x";@\\69mport "x";@font-face{}', '@blocked"x";@blocked "x";@blocked{}'],
    ['@media (width < 300px){p>b{width:calc(1px + 2%)}}', '@media (width < 300px){p>b{width:calc(1px + 2%)}}'],
  ])('sanitizes the CSS %j', (css, clean) => expect(sanitizeCss(css)).toBe(clean))
})

describe('the default card', () => {
  it.each([
    ['bad syntax', '{{#if}'],
    ['an unknown helper', '{{log title}}'],
    ['lookup as a block', '{{#lookup proposal "x"}}{{/lookup}}'],
    ['a partial', '{{#*inline "a"}}{{> a}}{{/inline}}{{> a}}'],
    ['nothing to show', '<script>1</script>'],
    ['too much source', 'x'.repeat(65_537)],
    ['too much output', `{{#each proposal.list}}${'x'.repeat(2000)}{{/each}}`],
  ])('replaces a template with %s', async (_, template) => {
    const html = await renderCard(template, { x: '<b>', list: Array(100).fill(0), summary: '# The **plan**' })
    expect(html).toContain(DEFAULT_CARD_TITLE)
    expect(html).toContain('>The plan</p>')
  })

  it('escapes the title and the excerpt', async () => {
    const text = '</title><b>one two three four five'
    const html = await renderer.render({
      summary: { ...summary, title: `${text}!` },
      proposal: encodeDocument({ any: [text] }),
    })
    expect(html).not.toContain('<b>')
    expect(unescapeHtml(html).split(text)).toHaveLength(4)
  })

  it('states that a hidden proposal is not shown', async () => {
    const hidden = { ...summary, title: null, status: 'hidden' }
    expect(await renderer.render({ summary: hidden, template: encodeTemplate('x') })).toContain('is not shown')
  })

  it('shows the summary of a payload that is unreadable or too large', async () => {
    for (const proposal of [Buffer.from('junk'), encodeDocument(Buffer.from(`[${'{},'.repeat(2_790_000)}0]`))])
      expect(await renderer.render({ summary, proposal, template: encodeTemplate('x') })).toContain(DEFAULT_CARD_TITLE)
  })

  it.skipIf(!hasShared)('finds the solution and the amount in a Fund 15 proposal', async () => {
    const payload = readSharedJson('signed-doc/templates/payloads/f15-app-proposal.json')
    const html = await renderer.render({ summary, proposal: encodeDocument(payload) })
    expect(html).toContain(`>${payload.summary.solution.summary.trim()}</p>`)
    expect(html).toContain('Requests 250,000')
  })
})

describe('the renderer', () => {
  it('times out a looping template, suspends it, and still renders other templates', async () => {
    const template = encodeTemplate(`own${'{{#each @root.proposal.list}}'.repeat(6)}${'{{/each}}'.repeat(6)}`)
    const render = (cid, list) =>
      renderer.render({ summary: { ...summary, cid }, template, proposal: encodeDocument({ list }) })
    expect(getBody(await render('short', [0]))).toBe('own')
    expect(await render('long', Array(1000).fill(0))).toContain(DEFAULT_CARD_TITLE)
    expect(await render('short', [0])).toContain(DEFAULT_CARD_TITLE)
    expect(getBody(await renderCard('other'))).toBe('other')
  })

  it("reuses a closed renderer's thread without leaking its cards", async () => {
    const renderAlone = async (text: string) => {
      const separateRenderer = new CardRenderer()
      return getBody(
        await separateRenderer
          .render({ summary, proposal: encodeDocument({}), template: encodeTemplate(text) })
          .finally(() => separateRenderer.close()),
      )
    }
    expect(await renderAlone('first')).toBe('first')
    const started = vi.fn()
    process.on('worker', started)
    const second = await renderAlone('second').finally(() => process.off('worker', started))
    expect([second, started.mock.calls.length]).toEqual(['second', 0])
  })

  it('returns the default card if its queue is full or it is closed', async () => {
    const separateRenderer = new CardRenderer()
    const request = { summary, proposal: encodeDocument({}), template: encodeTemplate('own') }
    const cards = await Promise.all(Array.from({ length: 300 }, () => separateRenderer.render(request)))
    expect(cards.map((html) => html.includes(DEFAULT_CARD_TITLE))).toEqual(cards.map((_, index) => index >= 256))
    const [waiting] = await Promise.all([separateRenderer.render(request), separateRenderer.close()])
    for (const html of [waiting, await separateRenderer.render(request)]) expect(html).toContain(DEFAULT_CARD_TITLE)
  })
})
