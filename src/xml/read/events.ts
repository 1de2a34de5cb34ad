/** What an `XmlReader` tells its handler. The events are the same however the input is cut into chunks. */

export const XML_URI = 'http://www.w3.org/XML/1998/namespace';
export const XMLNS_URI = 'http://www.w3.org/2000/xmlns/';

/** The name of an element or attribute. A name that recurs is nearly always the same object. */
export interface XmlName {
  /** As written, with its prefix. */
  readonly qualified: string;
  /** Empty if there is none. */
  readonly prefix: string;
  readonly local: string;
  /** Empty for no namespace, and `XMLNS_URI` for a namespace declaration. */
  readonly uri: string;
  /** For a namespace declaration, the prefix that it binds: empty for `xmlns`. */
  readonly declares: string | undefined;
  /** The handler's to set, to spare itself a look-up. It starts at 0. Elements and attributes share no objects. */
  mark: number;
}

/** An attribute or a namespace declaration. */
export interface XmlAttribute {
  readonly name: XmlName;
  /** Normalized, with its references replaced. */
  readonly value: string;
  /** Whether it is `xml:id`, or the internal subset gives it the type ID. */
  readonly isId: boolean;
  /** Whether it comes from a default in the internal subset. */
  readonly defaulted: boolean;
}

export interface XmlDeclaration {
  readonly version: string;
  readonly encoding: string | undefined;
  readonly standalone: boolean | undefined;
}

export interface ExternalId {
  readonly publicId: string | undefined;
  readonly systemId: string | undefined;
}

export interface XmlNotation extends ExternalId {
  readonly name: string;
}

export interface XmlDoctype extends XmlNotation {
  /** All of it as written, from `<!DOCTYPE` to `>`. */
  readonly source: string;
  /** What stands between the square brackets. */
  readonly internalSubset: string | undefined;
  readonly notations: readonly XmlNotation[];
  /** The attributes that have a default, with the names as written. */
  readonly defaults: readonly (readonly [element: string, attribute: string])[];
}

/** What a method throws comes out of `write` or `end` unchanged. A string may keep its whole chunk in memory. */
export interface XmlHandler {
  declaration?(declaration: XmlDeclaration): void;
  doctype?(doctype: XmlDoctype): void;
  /**
   * `attributes` has the namespace declarations too, all in the order written and then the defaults, and may be kept.
   * `selfClosing` tells `<a/>` from `<a></a>`; `endElement` follows for both.
   */
  startElement(name: XmlName, attributes: readonly XmlAttribute[], selfClosing: boolean): void;
  endElement(name: XmlName): void;
  /** All the text between two pieces of markup, with references replaced. Never empty, nor outside the root. */
  text(text: string): void;
  cdata(text: string): void;
  comment(text: string): void;
  processingInstruction(target: string, data: string): void;
}

export interface XmlReaderOptions {
  /** What messages call the input, such as a file's name. */
  name?: string;
  /** The encoding of the bytes, whatever the declaration says. A byte-order mark overrules it. */
  encoding?: string;
}
