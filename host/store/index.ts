export { isServerLocation, redactPasswords } from './location.ts'
export { openStore } from './open.ts'
export {
  type AppState,
  type AppStore,
  type Claim,
  DUE_DIGITS,
  getRangeAfter,
  KEY_END,
  type Meter,
  type Range,
  type Reader,
  ROW_BYTES,
  type Row,
  type Store,
  type StoredApp,
} from './store.ts'
