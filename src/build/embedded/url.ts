// whatwg-url creates a `TextDecoder` when it loads, so that polyfill must load first.
import './text.ts'
import { defineBuiltIns } from './built-ins.ts'

const { URL, URLSearchParams } = require('whatwg-url')

defineBuiltIns(globalThis, { URL, URLSearchParams })
