#!/bin/sh
# Builds dist/chimes.wasm. On Debian: apt-get install clang-14 lld-14 wasi-libc libclang-rt-14-dev-wasm32
set -eu
cd "$(dirname "$0")"
jco=../../node_modules/.bin/jco

rm -rf dist
mkdir dist
cp -R wit dist/wit
cp -R ../../wit/deps dist/wit/deps
"${CLANG:-clang-14}" --target=wasm32-wasi -mexec-model=reactor -O2 -Wall -Werror -Wl,--strip-debug main.c -o dist/core.wasm
$jco embed dist/core.wasm --wit dist/wit -o dist/embedded.wasm
$jco new dist/embedded.wasm --wasi-reactor -o dist/chimes.wasm
