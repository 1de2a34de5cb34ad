/**
 * The entries that one node has in an index. They depend only on the node, its parent's id and what lies within it, and
 * the work for them is bounded, so that a change deep in a huge element costs no more than in a small one.
 */

import { toBytes } from '../../common/strings.js';
import { HEAD_KINDS, isAmong, Kind } from '../store/format.js';
import { parentOf } from '../store/inspect.js';
import type { NodeCursor } from '../store/node-cursor.js';
import { toNumber } from '../xpath/conversions.js';
import { isEmpty, isText } from '../xpath/stored-nodes.js';
import { soundsOf, wordsOf } from '../xpath/words.js';
import { type Index, type Part, SUBJECT_SLOT } from './catalog.js';
import {
  type Bytes,
  type Carried,
  cut,
  type Entry,
  encodeId,
  encodeNumber,
  encodeText,
  MISSING,
  OVERSIZED,
  PRESENT,
} from './format.js';
import { MAX_CHARACTERS_READ, MAX_DATA_CHARACTERS, MAX_ENTRIES, MAX_ENTRY_BYTES, MAX_NODES_READ } from './limits.js';
import { accepts, type Pattern } from './patterns.js';

/** Reads within a node until it has read too much. What it gives after that is incomplete. */
class Reader {
  private nodes = 0;
  private characters = 0;

  constructor(private readonly mostCharacters: number) {}

  get isSpent(): boolean {
    return this.nodes > MAX_NODES_READ || this.characters > this.mostCharacters;
  }

  /** Adds the nodes that a part's path reaches to `found`, until that has `most`. */
  select(from: NodeCursor, pattern: Pattern, most: number, found: NodeCursor[] = [], at = 0): NodeCursor[] {
    if (at === pattern.length) {
      found.push(from.clone());
      return found;
    }
    const link = pattern[at];
    const item = from.clone();
    let isInText = false;
    for (let more = item.toFirstItem(); more && found.length < most && this.count(); more = item.toNextItem()) {
      if (link.kind === Kind.attribute && !isAmong(item.kind, HEAD_KINDS)) break;
      const beginsText: boolean = isText(item) && !isInText && !isEmpty(item);
      isInText = isText(item) && (isInText || beginsText);
      if (link.kind === Kind.text ? beginsText : accepts(link, item.kind, item.name)) {
        this.select(item, pattern, most, found, at + 1);
      }
    }
    return found;
  }

  /** XPath's string-value. */
  text(node: NodeCursor): string {
    if (node.kind === Kind.attribute) return this.take(node);
    const walker = node.clone();
    let text = '';
    if (node.kind === Kind.element) {
      for (const { depth } = node; walker.toNextOfAny(depth) && this.count(); ) {
        if (isText(walker)) text += this.take(walker);
      }
    } else {
      do text += this.take(walker);
      while (walker.toNextItem() && isText(walker) && this.count());
    }
    return text;
  }

  private count(): boolean {
    this.nodes++;
    return !this.isSpent;
  }

  private take(node: NodeCursor): string {
    const text = node.stringValue();
    this.characters += text.length;
    return text;
  }
}

function endingsOf(text: string, characters: number): string[] {
  const endings: string[] = [];
  for (let at = 0; at < text.length; at += (text.codePointAt(at) as number) > 0xffff ? 2 : 1) {
    endings.push(text.slice(at, at + characters + 1));
  }
  return endings;
}

/** At least one, so that an index knows of every node that is there. */
function keysOf({ type, fold, characters }: Part, value: string): Bytes[] {
  if (type === 'number') return [encodeNumber(toNumber(value))];
  const text = fold?.(value) ?? value;
  if (type === 'text') return [encodeText(text, characters)];
  let pieces = type === 'substring' ? endingsOf(text, characters) : [...new Set(wordsOf(text))];
  if (type === 'metaphone') pieces = pieces.flatMap(soundsOf);
  return [...new Set((pieces.length === 0 ? [''] : pieces).map((piece) => encodeText(piece, characters)))];
}

function carried(subject: NodeCursor, pattern: Pattern): Carried {
  const reader = new Reader(MAX_DATA_CHARACTERS);
  const [node] = reader.select(subject, pattern, 1);
  if (node === undefined) return null;
  return [node.id, cut(reader.text(node), MAX_DATA_CHARACTERS), reader.isSpent];
}

type Choice = readonly [key: Bytes, id: Bytes];

/** For each part, its keys and their nodes. Undefined if there are too many. */
function choicesOf({ parts }: Index, subject: NodeCursor): Choice[][] | undefined {
  const reader = new Reader(MAX_CHARACTERS_READ);
  const all: Choice[][] = [];
  for (const part of parts) {
    const choices: Choice[] = [];
    for (const node of reader.select(subject, part.pattern, MAX_NODES_READ + 1)) {
      const id = part.slot === SUBJECT_SLOT ? '' : encodeId(node.id);
      const text = part.type === 'presence' ? '' : reader.text(node);
      if (reader.isSpent || (part.type === 'substring' && choices.length + text.length > MAX_ENTRIES)) return undefined;
      for (const key of part.type === 'presence' ? [PRESENT] : keysOf(part, text)) choices.push([key, id]);
    }
    if (reader.isSpent) return undefined;
    if (choices.length === 0 && !part.optional) return [[]];
    all.push(choices.length === 0 ? [[MISSING, encodeId(0)]] : choices);
  }
  return all;
}

/** `subject` must match the index's path. It gets an entry for each combination of its parts' keys. */
export function entriesOf(index: Index, subject: NodeCursor): Entry[] {
  const { data } = index.settings.patterns;
  const choices = choicesOf(index, subject);
  const count = choices?.reduce((product, each) => product * each.length, 1);
  if (count === 0) return [];
  const ids = encodeId(subject.document) + encodeId(subject.id);
  const extra = data.length === 0 ? '' : toBytes(JSON.stringify(data.map((pattern) => carried(subject, pattern))));
  const value = encodeId((parentOf(subject) as NodeCursor).id) + extra;
  if (choices === undefined || count === undefined || count > MAX_ENTRIES || count * value.length > MAX_ENTRY_BYTES) {
    return [{ head: OVERSIZED, key: OVERSIZED + ids, value }];
  }
  const entries: Entry[] = [];
  const combine = (at: number, head: Bytes, tail: Bytes): void => {
    if (at === choices.length) entries.push({ head, key: head + tail, value });
    else for (const [key, id] of choices[at]) combine(at + 1, head + key, tail + id);
  };
  combine(0, '', ids);
  return entries;
}
