import { renderError, renderHeading, replaceContent } from '../page/dom.ts'
import { renderOperationsView } from '../page/operations-view.ts'

const main: HTMLElement = document.querySelector('main') ?? document.body

replaceContent(
  main,
  await renderOperationsView().catch((error: unknown) => [renderHeading('This cannot be shown'), renderError(error)]),
)
