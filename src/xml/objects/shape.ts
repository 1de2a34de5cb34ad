/**
 * XML as plain objects, in the shape that fast-xml-parser gives when it keeps attributes and converts no values.
 *
 *   <book id="007">                  { book: { '@_id': '007',
 *     <tag>a</tag><tag>b</tag>                 tag: ['a', 'b'],
 *     <title lang="it">Il nome</title>         title: { '#text': 'Il nome', '@_lang': 'it' },
 *     <note/>                                  note: '' } }
 *   </book>
 */

import { requirePackage } from '../../common/installation.js';
import { MAX_OBJECT_CHARACTERS, MAX_OBJECT_DEPTH, MAX_OBJECT_NODES } from './limits.js';

export const ATTRIBUTE_PREFIX = '@_';
export const TEXT_FIELD = '#text';

/** An element as an object: attributes under `@_name`, text under `#text`, and child elements under their names. */
export interface XmlObject {
  [field: string]: string | XmlObject | (string | XmlObject)[];
}

/** Loaded at its first use. */
export function fastXmlParser(): typeof import('fast-xml-parser') {
  return requirePackage('fast-xml-parser');
}

/** Counts what one object holds. */
export class ObjectSize {
  private nodes = 0;
  private characters = 0;

  /** Gives the limit that is now passed, if one is. */
  add(nodes: number, characters: number, depth: number): string | undefined {
    this.nodes += nodes;
    this.characters += characters;
    if (depth > MAX_OBJECT_DEPTH) return `${MAX_OBJECT_DEPTH} levels of elements`;
    if (this.nodes > MAX_OBJECT_NODES) return `${MAX_OBJECT_NODES} elements and attributes`;
    return this.characters > MAX_OBJECT_CHARACTERS ? `${MAX_OBJECT_CHARACTERS} characters` : undefined;
  }
}
