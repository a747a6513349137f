// The browser can load only the page's directory, so the server responds to this file with the shared module itself.
export { appendPointer, getMember, splitPointer } from '../../../guest/shared/json-pointer.ts'
