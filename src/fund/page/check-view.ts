import { API_PREFIX, fetchApi } from '../../server/page/api.ts'
import {
  type Content,
  createElement,
  renderCode,
  renderDownloadLink,
  renderError,
  renderMutedText,
  renderPanel,
  renderParagraph,
  renderViewHeader,
  replaceContent,
} from '../../server/page/dom.ts'
import { renderBadge, renderTime } from '../../server/page/format.ts'
import type { FundResponse, VerdictResponse } from '../api/responses.ts'
import { detectFileType } from './file-type.ts'
import { getReceiptPath } from './paths.ts'
import { renderProblems } from './problems.ts'

const MAX_FILES = 20
const START_BYTES = 512

interface SelectedFile {
  body: Blob
  result: HTMLElement
  /** The latest verdict for the file. */
  response?: VerdictResponse
}

/** Returns the badge label and its explanation. The label is `accepted` only for a stored document that is not late. */
function describeVerdict({ status, submitted, late }: VerdictResponse): [label: string, meaning: string] {
  if (status === 'rejected') return ['rejected', 'The fund would reject it.']
  if (late) return ['too late', submitted ? 'The fund has stored it, and no more.' : 'It has not been submitted.']
  const pendingText = 'It names a document that the fund does not have yet.'
  if (!submitted)
    return [
      'not submitted',
      status === 'pending' ? pendingText : 'It meets every rule, but counts only once it is submitted.',
    ]
  return status === 'pending'
    ? [status, `${pendingText} It counts only if that arrives in time.`]
    : [status, 'The fund has it.']
}

function postDocument(path: string, body: Blob): Promise<VerdictResponse> {
  return fetchApi(path, { method: 'POST', headers: { 'content-type': 'application/cbor' }, body })
}

async function checkFile(body: Blob): Promise<VerdictResponse> {
  const start = body.slice(0, START_BYTES)
  // A key file is often in the same directory as its documents, and is easily dropped with them.
  if (/horae-ed25519-key|sk1[a-z\d]{50}/.test((await start.text()).replaceAll('\0', '')))
    throw new Error('This is a secret key, so it was not sent. Keep it to yourself.')
  try {
    return await postDocument('/check', body)
  } catch (error) {
    // The file may be too large to send. Its first bytes are enough to recognize another file type.
    const [problem] = body.size > START_BYTES ? (await postDocument('/check', start)).problems : []
    throw problem?.code === 'malformed' && detectFileType(new Uint8Array(await start.arrayBuffer()))
      ? new Error(`Rejected: ${problem.message}`)
      : error
  }
}

/** The files that were selected together, each with its verdict. */
class FileBatch {
  readonly #files: SelectedFile[]
  readonly #origin: string | null

  constructor(files: SelectedFile[], origin: string | null) {
    this.#files = files
    this.#origin = origin
  }

  async check(files: SelectedFile[] = this.#files): Promise<void> {
    for (const file of files)
      await checkFile(file.body).then(
        (response) => this.#renderVerdict(file, response),
        (error) => replaceContent(file.result, renderError(error)),
      )
  }

  #renderVerdict(file: SelectedFile, response: VerdictResponse, submitError?: unknown): void {
    file.response = response
    const { cid, status, problems, submitted, arrived, warning } = response
    const [label, meaning] = describeVerdict(response)
    replaceContent(
      file.result,
      renderParagraph(renderBadge(label), ' ', meaning),
      warning && renderParagraph(createElement('strong', {}, warning)),
      renderProblems(problems),
      submitError !== undefined && renderError(submitError),
      status !== 'rejected' && !submitted && this.#renderSubmitButton(file, response),
      submitted &&
        status !== 'rejected' &&
        this.#origin === null &&
        renderParagraph(
          renderDownloadLink(API_PREFIX + getReceiptPath(cid), 'Save the signed receipt'),
          ', your proof of when it arrived.',
        ),
      renderMutedText(arrived && ['Arrived ', renderTime(arrived), ' · '], 'CID ', renderCode(cid)),
    )
  }

  #renderSubmitButton(file: SelectedFile, response: VerdictResponse): HTMLElement {
    if (this.#origin !== null) return renderMutedText(`This is a mirror. Submit it at its origin, ${this.#origin}`)
    const button = createElement('button', { type: 'button' }, response.late ? 'Submit anyway' : 'Submit')
    button.addEventListener('click', async () => {
      replaceContent(file.result, renderMutedText('Submitting…'))
      file.result.focus()
      try {
        this.#renderVerdict(file, await postDocument('/submit', file.body))
      } catch (error) {
        return this.#renderVerdict(file, response, error)
      }
      // The other pending files may reference this one.
      await this.check(this.#files.filter((other) => other !== file && other.response?.status === 'pending'))
    })
    return renderParagraph(button)
  }
}

async function checkFiles(files: File[], verdicts: HTMLElement, origin: string | null): Promise<void> {
  if (files.length > MAX_FILES)
    return replaceContent(verdicts, renderError(`That is ${files.length} files. Check at most ${MAX_FILES} at a time.`))
  const selected = files.map(
    (body): SelectedFile => ({ body, result: createElement('div', { tabindex: '-1' }, renderMutedText('Checking…')) }),
  )
  replaceContent(verdicts, ...files.map(({ name }, index) => renderPanel(name, selected[index]?.result)))
  await new FileBatch(selected, origin).check()
}

export async function renderCheckView(droppedFiles: File[], signal: AbortSignal): Promise<Content> {
  const { origin } = await fetchApi<FundResponse>('/fund', { signal })
  const verdicts = createElement('div', { class: 'verdicts', 'aria-live': 'polite' })
  const input = createElement('input', { type: 'file', id: 'files', multiple: '' })
  input.addEventListener('change', () => {
    void checkFiles([...(input.files ?? [])], verdicts, origin)
    // Reset the input, or selecting the same file again would fire no event.
    input.value = ''
  })
  void checkFiles(droppedFiles, verdicts, origin)
  return [
    renderViewHeader(
      'Check or submit a document',
      'A signed document is checked first. It is submitted only when you press Submit.',
    ),
    createElement(
      'div',
      { class: 'panel drop' },
      createElement('label', { for: 'files' }, 'Drop a .cbor file anywhere on the page, or choose one'),
      input,
    ),
    verdicts,
  ]
}
