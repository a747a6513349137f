// The browser can load only the page's directory, so the server responds to this file with the host's file-type.js.
export { detectFileType } from '../../../host/formats/document/index.ts'
