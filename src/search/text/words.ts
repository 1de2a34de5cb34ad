/**
 * Finds the words of a text: runs of letters, digits and marks. Scripts that put no spaces between words give each
 * character, with its marks, as a unit. So what is stored depends on no dictionary, and outlives a change of ICU.
 */

export const WordKind = { ascii: 0, unicode: 1, unit: 2 } as const;
export type WordKind = (typeof WordKind)[keyof typeof WordKind];

const SCRIPTS = ['Han', 'Hiragana', 'Katakana', 'Hangul', 'Thai', 'Lao', 'Khmer', 'Myanmar'];
/** With the kana's marks of length and voicing, which belong to no script. */
const UNSPACED = String.raw`[${SCRIPTS.map((script) => String.raw`\p{sc=${script}}`).join('')}\u30fc\uff70\uff9e\uff9f]`;
const LETTER = String.raw`[[\p{L}\p{N}]--[${UNSPACED}&&\P{Nd}]]`;
const UNIT = new RegExp(String.raw`[${UNSPACED}&&[\p{L}\p{Nl}]][\p{M}\uff9e\uff9f\u1160-\u11ff]{0,8}`, 'vy');
const WORD_START = new RegExp(LETTER, 'vy');
/** Soft hyphens and joiners lie within words. The bound keeps the engine's stack small. */
const WORD_REST = new RegExp(String.raw`[${LETTER}\p{M}\xad\u200c\u200d]{1,256}`, 'vy');

function isAsciiLetter(code: number): boolean {
  return ((code | 0x20) - 0x61) >>> 0 < 26 || (code - 0x30) >>> 0 < 10;
}

/** Where a match at `at` ends, or `at`. */
function endOf(pattern: RegExp, text: string, at: number): number {
  pattern.lastIndex = at;
  return pattern.test(text) ? pattern.lastIndex : at;
}

export class Words {
  start = 0;
  end = 0;
  kind: WordKind = WordKind.ascii;

  constructor(private readonly text: string) {}

  next(): boolean {
    const { text } = this;
    for (let at = this.end; at < text.length; at++) {
      const code = text.charCodeAt(at);
      if (code < 0x80 ? isAsciiLetter(code) && this.takeAscii(at) : this.takeUnicode(at)) return true;
      if (code >= 0xd800 && (text.codePointAt(at) as number) > 0xffff) at++;
    }
    return false;
  }

  private takeAscii(start: number): true {
    const { text } = this;
    let end = start + 1;
    while (end < text.length && isAsciiLetter(text.charCodeAt(end))) end++;
    const rest = end < text.length && text.charCodeAt(end) >= 0x80 ? this.endOfWord(end) : end;
    return this.take(start, rest, rest === end ? WordKind.ascii : WordKind.unicode);
  }

  private takeUnicode(start: number): boolean {
    const end = endOf(UNIT, this.text, start);
    if (end > start) return this.take(start, end, WordKind.unit);
    return endOf(WORD_START, this.text, start) > start && this.take(start, this.endOfWord(start), WordKind.unicode);
  }

  private endOfWord(from: number): number {
    let end = from;
    for (let next = endOf(WORD_REST, this.text, end); next > end; next = endOf(WORD_REST, this.text, end)) end = next;
    return end;
  }

  private take(start: number, end: number, kind: WordKind): true {
    this.start = start;
    this.end = end;
    this.kind = kind;
    return true;
  }
}

let segmenter: Intl.Segmenter | undefined;

/** Splits a run of units into words, by ICU's dictionaries. Only queries are split so. */
export function splitUnspaced(run: string): string[] {
  segmenter ??= new Intl.Segmenter('und', { granularity: 'word' });
  return Array.from(segmenter.segment(run), ({ segment }) => segment);
}
