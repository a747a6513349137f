// Constants of the key file format. They are separate from key-file.ts, whose signing code is slow to load.
export const KEY_FORMAT = 'horae-ed25519-key'
export const MAX_KEY_FILE_BYTES = 64 << 10
