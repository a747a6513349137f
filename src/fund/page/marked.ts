// A browser cannot resolve a package name, so the server serves the package's module at this file's URL.
export { Lexer, type MarkedToken, type Token } from 'marked'
