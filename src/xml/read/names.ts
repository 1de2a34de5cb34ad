/** Names, and the namespaces that their prefixes stand for (Namespaces in XML 1.0). */

import { detached } from '../../common/strings.js';
import { isName } from './characters.js';
import { XML_URI, XMLNS_URI, type XmlName } from './events.js';
import { Fault, pastLimit, quoted } from './fault.js';
import { MAX_NAME_CHARACTERS, MAX_OPEN_DECLARATIONS } from './limits.js';

/** Past this many, names are forgotten, so that a document of endless new names takes no more memory. */
const REMEMBERED_NAMES = 20_000;

class Name implements XmlName {
  mark = 0;

  constructor(
    readonly qualified: string,
    readonly prefix: string,
    readonly local: string,
    readonly uri: string,
    readonly declares: string | undefined,
  ) {}
}

export function checkNameLength(name: string, at: number): void {
  if (name.length <= MAX_NAME_CHARACTERS) return;
  throw pastLimit(at, `${quoted(name)} has ${name.length} characters`, MAX_NAME_CHARACTERS, 'for a name or namespace');
}

/** The names of elements, or those of attributes. Each is kept with the namespace that it last had. */
export class NameTable {
  private readonly names = new Map<string, XmlName>();

  constructor(private readonly ofAttributes: boolean) {}

  /** The name's parts. Its `uri` is right only after `resolve`. */
  find(qualified: string, at: number): XmlName {
    return this.names.get(qualified) ?? this.keep(this.split(detached(qualified), at));
  }

  resolve(name: XmlName, scopes: Scopes, at: number): XmlName {
    const { qualified, prefix } = name;
    if (this.ofAttributes && (prefix === '' || name.declares !== undefined)) return name;
    const uri = prefix === '' ? scopes.defaultUri : scopes.uriOf(prefix);
    if (uri === name.uri) return name;
    if (uri !== undefined) return this.keep(new Name(qualified, prefix, name.local, uri, undefined));
    if (prefix === 'xmlns') throw new Fault(at, `an element cannot have the prefix xmlns, as <${qualified}> does`);
    throw new Fault(at, `the prefix of ${qualified} is not declared. Add xmlns:${prefix}="…" to an element around it`);
  }

  private keep(name: XmlName): XmlName {
    if (this.names.size === REMEMBERED_NAMES) this.names.clear();
    this.names.set(name.qualified, name);
    return name;
  }

  private split(qualified: string, at: number): XmlName {
    checkNameLength(qualified, at);
    const colon = qualified.indexOf(':');
    // XML 1.0 allows an attribute such as `:href`, and templates have them. It has no prefix to look up.
    if (colon < 0 || (colon === 0 && this.ofAttributes)) {
      const declares = this.ofAttributes && qualified === 'xmlns';
      return new Name(qualified, '', qualified, declares ? XMLNS_URI : '', declares ? '' : undefined);
    }
    const prefix = qualified.slice(0, colon);
    const local = qualified.slice(colon + 1);
    if (prefix === '' || !isName(local) || local.includes(':')) {
      throw new Fault(at, `${quoted(qualified)} is not a name: a colon may stand only between a prefix and a name`);
    }
    const declares = this.ofAttributes && prefix === 'xmlns';
    return new Name(qualified, prefix, local, declares ? XMLNS_URI : '', declares ? local : undefined);
  }
}

/** The prefixes in force. */
export class Scopes {
  defaultUri = '';
  private readonly uris = new Map([['xml', XML_URI]]);
  /** What each declaration of an open element has hidden. */
  private readonly hidden: { depth: number; prefix: string; uri: string | undefined }[] = [];

  uriOf(prefix: string): string | undefined {
    return this.uris.get(prefix);
  }

  declare(prefix: string, uri: string, depth: number, at: number): void {
    checkBinding(prefix, uri, at);
    if (this.hidden.length === MAX_OPEN_DECLARATIONS) {
      throw pastLimit(at, 'too many namespaces are declared', MAX_OPEN_DECLARATIONS, 'around one element');
    }
    this.hidden.push({ depth, prefix, uri: this.uris.get(prefix) });
    this.bind(prefix, detached(uri));
  }

  /** Ends the declarations of the element at `depth`. */
  leave(depth: number): void {
    const { hidden } = this;
    while (hidden.length > 0 && hidden[hidden.length - 1].depth === depth) {
      const { prefix, uri } = hidden[hidden.length - 1];
      this.bind(prefix, uri);
      hidden.pop();
    }
  }

  private bind(prefix: string, uri: string | undefined): void {
    if (uri === undefined) this.uris.delete(prefix);
    else this.uris.set(prefix, uri);
    if (prefix === '') this.defaultUri = uri ?? '';
  }
}

function checkBinding(prefix: string, uri: string, at: number): void {
  checkNameLength(uri, at);
  if (prefix === 'xmlns' || uri === XMLNS_URI) {
    throw new Fault(at, 'the prefix xmlns and its namespace cannot be declared');
  }
  if ((prefix === 'xml') !== (uri === XML_URI)) {
    throw new Fault(at, `the prefix xml and the namespace ${XML_URI} belong to each other alone`);
  }
  if (prefix !== '' && uri === '') throw new Fault(at, `the prefix ${prefix} is declared with an empty namespace`);
}
