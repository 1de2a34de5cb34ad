/** The string-values of nodes. A comparison reads no more of one than it needs. */

import { toNumber } from './conversions.js';
import type { Model, TextWalk, XNode } from './model.js';
import { checkLength } from './pausing.js';

const NOT_NUMERAL = /[^ \t\r\n\d.-]/;

/** After a pause, the same call must be made again. */
export class TextReader {
  private readonly walk: TextWalk;
  /** What it has so far, while it is at work. */
  private text: string | undefined = undefined;

  constructor(model: Model) {
    this.walk = model.texts();
  }

  /** The whole value, or else a start of it that is longer than `enough`. */
  read(node: XNode, enough = Number.POSITIVE_INFINITY): string | undefined {
    for (let piece = this.begin(node); piece !== undefined; piece = this.walk.next()) {
      if (piece === null || this.append(piece).length > enough) return this.end();
    }
    return undefined;
  }

  number(node: XNode): number | undefined {
    for (let piece = this.begin(node); piece !== undefined; piece = this.walk.next()) {
      if (piece !== null) this.append(piece);
      if (piece === null || NOT_NUMERAL.test(piece)) return toNumber(this.end());
    }
    return undefined;
  }

  includes(node: XNode, part: string): boolean | undefined {
    for (let piece = this.begin(node); piece !== undefined; piece = this.walk.next()) {
      // The part may begin in the pieces before.
      const text = piece === null ? '' : (this.text as string).slice(-part.length) + piece;
      const isFound = text.includes(part);
      this.text = isFound || piece === null ? undefined : text;
      if (this.text === undefined) return isFound;
    }
    return undefined;
  }

  private begin(node: XNode): string | null | undefined {
    if (this.text === undefined) this.walk.open(node);
    this.text ??= '';
    return this.walk.next();
  }

  private append(piece: string): string {
    const text = this.text as string;
    checkLength(text.length + piece.length);
    this.text = text + piece;
    return this.text;
  }

  private end(): string {
    const text = this.text as string;
    this.text = undefined;
    return text;
  }
}
