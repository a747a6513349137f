import { createLimitError, MAX_BACKTRACK_ENTRIES, type StepMeter } from '../core/limits.ts'
import { type CharacterTest, NO_CHARACTER, NON_ASCII_STEPS } from './classes.ts'
import { CHUNK_LENGTH, type Instruction, type Program } from './program.ts'

const FAILED = -1
const UNSET = -1

/**
 * Each entry is three integers. A choice point has an instruction index, the text offset to resume at, and the minimum
 * offset to retry. An undo record has a register's bitwise complement and its previous value. Only one match runs at a
 * time, so all matchers share the stack.
 */
let backtrackStack: Int32Array = new Int32Array(3 * 256)

function getCharacterBefore(text: string, offset: number): number {
  if (offset === 0) return NO_CHARACTER
  const pair = offset > 1 ? (text.codePointAt(offset - 2) as number) : 0
  return pair > 0xffff ? pair : text.charCodeAt(offset - 1)
}

function getCharacterAt(text: string, offset: number): number {
  return offset < text.length ? (text.codePointAt(offset) as number) : NO_CHARACTER
}

function countCodeUnits(character: number): number {
  return character > 0xffff ? 2 : 1
}

/** Matches with ECMAScript semantics, including lookaround and backreferences. Unlike V8, it counts its steps. */
export class Backtracker {
  readonly #program: Program
  readonly #meter: StepMeter
  readonly #registers: Int32Array
  #top = 0

  constructor(program: Program, meter: StepMeter) {
    this.#program = program
    this.#meter = meter
    this.#registers = new Int32Array(program.registerCount)
  }

  test(text: string): boolean {
    const { start, isAnchored } = this.#program
    this.#meter.chargeSteps(6 + (this.#registers.length >> 3))
    this.#registers.fill(UNSET)
    this.#top = 0
    for (let offset = 0; offset <= text.length; offset += countCodeUnits(getCharacterAt(text, offset))) {
      if (this.#matchesAt(text, start, offset)) return true
      if (isAnchored) break
    }
    return false
  }

  #push(first: number, second: number, third: number): void {
    this.#meter.chargeSteps(1)
    if (this.#top === backtrackStack.length) {
      if (this.#top >= 3 * MAX_BACKTRACK_ENTRIES)
        throw createLimitError(`a pattern needs more than ${MAX_BACKTRACK_ENTRIES} backtracking entries`)
      const larger = new Int32Array(Math.min(8 * backtrackStack.length, 3 * MAX_BACKTRACK_ENTRIES))
      larger.set(backtrackStack)
      backtrackStack = larger
    }
    backtrackStack[this.#top++] = first
    backtrackStack[this.#top++] = second
    backtrackStack[this.#top++] = third
  }

  #getRegister(register: number): number {
    return this.#registers[register] as number
  }

  #setRegister(register: number, value: number): void {
    this.#push(~register, this.#getRegister(register), 0)
    this.#registers[register] = value
  }

  /**
   * Runs from instruction `start` at text offset `from`. Failure restores the registers. Success leaves only undo
   * records on the stack.
   */
  #matchesAt(text: string, start: number, from: number): boolean {
    const { instructions } = this.#program
    const base = this.#top
    for (let next = start, offset = from; ;) {
      const instruction = instructions[next] as Instruction
      this.#meter.chargeSteps(3)
      if (instruction.operation === 'accept') return this.#discardAlternatives(base)
      next = instruction.operation === 'loop-branch' ? this.#chooseLoopBranch(instruction, offset) : instruction.next
      offset = this.#executeInstruction(instruction, text, offset)
      while (offset === FAILED) {
        if (this.#top === base) return false
        this.#top -= 3
        const first = backtrackStack[this.#top] as number
        const second = backtrackStack[this.#top + 1] as number
        const minOffset = backtrackStack[this.#top + 2] as number
        if (first < 0) this.#registers[~first] = second
        else {
          next = first
          offset = second
          if (offset > minOffset) this.#push(next, offset - countCodeUnits(getCharacterBefore(text, offset)), minOffset)
        }
      }
    }
  }

  #discardAlternatives(base: number): true {
    const top = this.#top
    this.#meter.chargeSteps((top - base) / 3)
    this.#top = base
    for (let index = base; index < top; index += 3)
      if ((backtrackStack[index] as number) < 0)
        this.#push(backtrackStack[index] as number, backtrackStack[index + 1] as number, 0)
    return true
  }

  #chooseLoopBranch({ register, min, max, negated, next, alternate }: Instruction, offset: number): number {
    const iterationCount = this.#getRegister(register)
    if (iterationCount < min) return next
    if (iterationCount >= max) return alternate
    this.#push(negated ? next : alternate, offset, offset)
    return negated ? alternate : next
  }

  /** Returns the text offset after `instruction`, or `FAILED`. */
  #executeInstruction(instruction: Instruction, text: string, offset: number): number {
    const { register } = instruction
    switch (instruction.operation) {
      case 'character':
        return this.#consumeCharacter(instruction, text, offset)
      case 'repeat':
        return this.#consumeRepetition(instruction, text, offset)
      case 'assert':
        return instruction.testAssertion?.(getCharacterBefore(text, offset), getCharacterAt(text, offset))
          ? offset
          : FAILED
      case 'fork':
        this.#push(instruction.alternate, offset, offset)
        break
      case 'lookaround':
        return this.#matchesAt(text, instruction.alternate, offset) === instruction.negated ? FAILED : offset
      case 'backreference':
        return this.#matchBackreference(instruction, text, offset)
      case 'save-offset':
        this.#setRegister(register, offset)
        break
      case 'capture':
        this.#setRegister(register + 1, Math.min(this.#getRegister(register), offset))
        this.#setRegister(register + 2, Math.max(this.#getRegister(register), offset))
        break
      case 'loop-init':
        this.#setRegister(register, 0)
        break
      case 'iteration-start':
        this.#meter.chargeSteps(instruction.clearedRegisters.length)
        this.#setRegister(register + 1, offset)
        for (const capture of instruction.clearedRegisters) this.#setRegister(capture, UNSET)
        break
      case 'iteration-end':
        // An optional iteration must consume a character, or the loop would never end.
        if (offset === this.#getRegister(register + 1) && this.#getRegister(register) >= instruction.min) return FAILED
        this.#setRegister(register, this.#getRegister(register) + 1)
    }
    return offset
  }

  #consumeCharacter({ testCharacter, backward }: Instruction, text: string, offset: number): number {
    const character = backward ? getCharacterBefore(text, offset) : getCharacterAt(text, offset)
    if (character >= 128) this.#meter.chargeSteps(NON_ASCII_STEPS)
    if (character === NO_CHARACTER || !(testCharacter as CharacterTest)(character)) return FAILED
    return backward ? offset - countCodeUnits(character) : offset + countCodeUnits(character)
  }

  #consumeRepetition(instruction: Instruction, text: string, from: number): number {
    const { min, max, next } = instruction
    let { chunkPattern } = instruction
    let offset = from
    let minOffset = from
    let count = 0
    while (count < max) {
      // Most repetitions are short, and for those a call to the native engine costs more than it saves.
      if (chunkPattern && count >= min + 16 && count + CHUNK_LENGTH <= max) {
        this.#meter.chargeSteps(8 + Math.min(CHUNK_LENGTH, text.length - offset))
        chunkPattern.lastIndex = offset
        if (chunkPattern.test(text)) {
          offset = chunkPattern.lastIndex
          count += CHUNK_LENGTH
          continue
        }
        chunkPattern = undefined
      }
      this.#meter.chargeSteps(1)
      const nextOffset = this.#consumeCharacter(instruction, text, offset)
      if (nextOffset === FAILED) break
      offset = nextOffset
      if (++count === min) minOffset = offset
    }
    if (count < min) return FAILED
    if (offset > minOffset) this.#push(next, offset - countCodeUnits(getCharacterBefore(text, offset)), minOffset)
    return offset
  }

  #matchBackreference({ register, backward }: Instruction, text: string, offset: number): number {
    const start = this.#getRegister(register + 1)
    if (start === UNSET) return offset
    const captured = text.slice(start, this.#getRegister(register + 2))
    this.#meter.chargeSteps(4 + (captured.length >> 1))
    const end = backward ? offset - captured.length : offset + captured.length
    if (end < 0 || !text.startsWith(captured, Math.min(offset, end))) return FAILED
    // A match must not end inside a surrogate pair.
    return end > 0 && getCharacterAt(text, end - 1) > 0xffff ? FAILED : end
  }
}
