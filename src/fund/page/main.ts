// The page's router: it shows the view that the URL's hash names.

import { type Content, createElement, renderError, renderHeading, replaceContent } from '../../server/page/dom.ts'
import { renderOperationsView } from '../../server/page/operations-view.ts'
import { renderCheckView } from './check-view.ts'
import { renderFundView } from './fund-view.ts'
import { renderProposalView } from './proposal-view.ts'
import { renderUnacceptedView } from './unaccepted-view.ts'

const main: HTMLElement = document.querySelector('main') ?? document.body
let viewController: AbortController | undefined

async function renderRoute(
  path: string,
  query: URLSearchParams,
  droppedFiles: File[],
  signal: AbortSignal,
): Promise<Content> {
  if (path === '/') return renderFundView(query, signal)
  if (path === '/check') return renderCheckView(droppedFiles, signal)
  if (path === '/documents') return renderUnacceptedView(query, signal)
  if (path === '/operations') return renderOperationsView(signal, true)
  const id = /^\/proposals\/([\w-]+)$/.exec(path)?.[1]
  if (id) return renderProposalView(id, query.get('ver'), signal)
  throw new Error('There is no page at this address.')
}

async function showCurrentRoute(droppedFiles: File[] = []): Promise<void> {
  const isFirstView = viewController === undefined
  viewController?.abort()
  viewController = new AbortController()
  const { signal } = viewController
  const [route, ...search] = location.hash.slice(1).split('?')
  const path = route || '/'
  main.ariaBusy = 'true'
  const content = await renderRoute(path, new URLSearchParams(search.join('?')), droppedFiles, signal).catch((error) =>
    createElement(
      'div',
      {},
      renderHeading('This cannot be shown'),
      renderError(error),
      createElement('a', { href: '#/' }, 'Back to the fund'),
    ),
  )
  if (signal.aborted) return
  replaceContent(main, content)
  main.ariaBusy = 'false'
  for (const link of document.querySelectorAll('.masthead a'))
    link.ariaCurrent = link.getAttribute('href') === `#${path}` ? 'page' : null
  const title = main.querySelector('h1')
  document.title = `${title?.textContent} · Horae`
  if (isFirstView) return
  title?.focus({ preventScroll: true })
  scrollTo(0, 0)
}

addEventListener('hashchange', () => showCurrentRoute())
addEventListener('dragover', (event) => {
  if (!event.dataTransfer?.types.includes('Files')) return
  event.preventDefault()
  document.body.classList.add('dragging')
})
addEventListener('dragleave', () => document.body.classList.remove('dragging'))
addEventListener('drop', (event) => {
  document.body.classList.remove('dragging')
  const files = [...(event.dataTransfer?.files ?? [])]
  if (files.length === 0) return
  event.preventDefault()
  if (location.hash !== '#/check') history.pushState(null, '', '#/check')
  void showCurrentRoute(files)
})
await showCurrentRoute()
