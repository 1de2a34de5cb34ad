/** Cuts text into tokens and tells the handler of each. It reads only whole tokens, so chunks leave no trace. */

import { codeAt, EXCLAMATION, LESS, QUESTION, SLASH, skipSpace } from './characters.js';
import { DtdReader, doctypeEnd } from './dtd.js';
import { checkTokenLength, Entities, type Entity, referenceEnd } from './entities.js';
import type { XmlHandler } from './events.js';
import { describeCharacter, Fault } from './fault.js';
import {
  commentEnd,
  INCOMPLETE,
  instructionEnd,
  isDeclaration,
  readDeclaration,
  readInstruction,
  unclosed,
} from './markup.js';
import { Tags } from './tags.js';

const CDATA_OPENER = '<![CDATA[';

/** The offset of `what` from `from` on, or the length of the text. */
function find(text: string, what: string, from: number): number {
  const at = text.indexOf(what, from);
  return at < 0 ? text.length : at;
}

export class Scanner {
  /** Where the token being reported begins, in the text given to `scan`. */
  tokenStart = 0;
  private readonly entities = new Entities();
  private readonly tags: Tags;
  /** Text that an entity may yet continue. */
  private gathered = '';
  private standalone = false;
  private sawDoctype = false;
  private sawRoot = false;

  constructor(private readonly handler: XmlHandler) {
    this.tags = new Tags(handler, this.entities);
  }

  /** Reads the whole tokens of a text that begins at offset `base` of the document. Gives where they end. */
  scan(text: string, base: number, final: boolean): number {
    this.entities.base = base;
    const end = this.tokens(text, final, 0);
    if (final) this.checkClosed(0, end);
    if (final && !this.sawRoot) throw new Fault(end, 'there is no root element');
    return end;
  }

  /** `floor` is the number of elements that were open when an entity's text began, and 0 in the document's own. */
  private tokens(text: string, final: boolean, floor: number): number {
    const { length } = text;
    // The next `<`, `&` and `]]>`: each is looked for once, and not again until it has been passed.
    let less = -1;
    let ampersand = -1;
    let sectionEnd = -1;
    let at = 0;
    while (at < length) {
      if (floor === 0) this.tokenStart = at;
      if (less <= at) less = find(text, '<', at + 1);
      const cut = less === length && !final;
      if (text.charCodeAt(at) === LESS) {
        if (this.gathered !== '') this.flush();
        const end = this.markup(text, at, less, final, floor);
        if (end === INCOMPLETE) break;
        at = end;
      } else if (this.tags.open.length === 0) {
        at = this.outsideRoot(text, at, less);
      } else if (cut) {
        break;
      } else {
        checkTokenLength(less - at, at);
        if (ampersand < at) ampersand = find(text, '&', at);
        if (sectionEnd < at) sectionEnd = find(text, ']]>', at);
        if (sectionEnd < less) throw new Fault(sectionEnd, 'text cannot hold "]]>". Write ]]&gt;');
        if (ampersand >= less && floor === 0) this.handler.text(text.slice(at, less));
        else this.gather(text, at, less, ampersand);
        at = less;
      }
    }
    return at;
  }

  private outsideRoot(text: string, at: number, end: number): number {
    const other = skipSpace(text, at);
    if (other === end) return end;
    const where = this.sawRoot ? 'after' : 'before';
    throw new Fault(
      other,
      `text cannot stand ${where} the root element, but here is ${describeCharacter(text, other)}`,
    );
  }

  private gather(text: string, start: number, end: number, firstAmpersand: number): void {
    let from = start;
    for (let at = firstAmpersand; at < end; at = start + find(text.slice(start, end), '&', from - start)) {
      this.gathered += text.slice(from, at);
      from = referenceEnd(text, at);
      const found = this.entities.resolve(text, at, from);
      if (typeof found === 'string') this.gathered += found;
      else this.include(found, at);
    }
    this.gathered += text.slice(from, end);
    checkTokenLength(this.gathered.length, start);
  }

  private include(entity: Entity, at: number): void {
    const floor = this.tags.open.length;
    this.entities.expand(entity, at, (replacement) => this.checkClosed(floor, this.tokens(replacement, true, floor)));
  }

  private flush(): void {
    const text = this.gathered;
    this.gathered = '';
    this.handler.text(text);
  }

  private checkClosed(floor: number, at: number): void {
    const { open } = this.tags;
    if (open.length > floor) throw new Fault(at, `the input ends before </${open[open.length - 1].qualified}>`);
  }

  /** Reads the markup at `at`, and gives its end. `less` is the `<` after it, or the end of the text. */
  private markup(text: string, at: number, less: number, final: boolean, floor: number): number {
    const code = codeAt(text, at + 1);
    if (code === EXCLAMATION) return this.exclamation(text, at, final);
    if (code === QUESTION) return this.instruction(text, at, final);
    if (less === text.length && !final && !(code === SLASH && text.includes('>', at))) return INCOMPLETE;
    if (code === SLASH) return this.tags.end(text, at, floor);
    checkTokenLength(less - at, at);
    if (this.tags.open.length === 0) {
      if (this.sawRoot) throw new Fault(at, 'a document has one root element. Put an element around them all');
      this.sawRoot = true;
    }
    return this.tags.start(text, at, less);
  }

  private exclamation(text: string, at: number, final: boolean): number {
    if (text.startsWith('<!--', at)) {
      const end = commentEnd(text, at, final);
      checkTokenLength(end - at, at);
      if (end !== INCOMPLETE) this.handler.comment(text.slice(at + 4, end - 3));
      return end;
    }
    if (text.startsWith(CDATA_OPENER, at)) return this.cdata(text, at, final);
    if (text.startsWith('<!DOCTYPE', at)) return this.doctype(text, at, final);
    if (!final && text.length - at < CDATA_OPENER.length) return INCOMPLETE;
    throw new Fault(at, '"<!" must begin "<!--", "<![CDATA[" or "<!DOCTYPE"');
  }

  private cdata(text: string, at: number, final: boolean): number {
    if (this.tags.open.length === 0) throw new Fault(at, 'a CDATA section cannot stand outside the root element');
    const close = text.indexOf(']]>', at + CDATA_OPENER.length);
    if (close < 0) {
      if (final) throw unclosed('CDATA section', ']]>', at);
      return INCOMPLETE;
    }
    checkTokenLength(close + 3 - at, at);
    this.handler.cdata(text.slice(at + CDATA_OPENER.length, close));
    return close + 3;
  }

  private doctype(text: string, at: number, final: boolean): number {
    if (this.sawDoctype || this.sawRoot) throw new Fault(at, 'a doctype may stand only once, before the root element');
    const end = doctypeEnd(text, at);
    if (end === INCOMPLETE && !final) return INCOMPLETE;
    checkTokenLength(end - at, at);
    this.sawDoctype = true;
    const reader = new DtdReader(this.entities, this.tags.attributeLists, this.standalone);
    const doctype = reader.read(end === INCOMPLETE ? text : text.slice(0, end), at);
    this.handler.doctype?.(doctype);
    return at + doctype.source.length;
  }

  private instruction(text: string, at: number, final: boolean): number {
    const end = instructionEnd(text, at, final);
    if (end === INCOMPLETE) return end;
    checkTokenLength(end - at, at);
    if (this.entities.base + at === 0 && !this.entities.expanding && isDeclaration(text, at)) {
      const declaration = readDeclaration(text, end);
      this.standalone = declaration.standalone === true;
      this.handler.declaration?.(declaration);
    } else {
      const { target, data } = readInstruction(text, at, end);
      this.handler.processingInstruction(target, data);
    }
    return end;
  }
}
