/**
 * An import gives each element its defaults, and an edit does not. A reader of the export would add them, and one that
 * has or declares a prefix might then change a name or be refused. Of two declarations of an attribute the first counts,
 * so such a default is overruled.
 */

import { bestEffort, ignore } from '../../common/ignore.js';
import type { Steps } from '../../common/progress.js';
import { type XmlDoctype, XmlReader } from '../read/index.js';
import { Kind } from './format.js';
import { attributesOf, writtenName } from './inspect.js';
import type { NodeCursor } from './node-cursor.js';

const NODES_BETWEEN_YIELDS = 512;
const BEFORE_SUBSET = /^[^"'[]*(?:(?:"[^"]*"|'[^']*')[^"'[]*)*\[/;
const DEAF = {
  startElement: ignore,
  endElement: ignore,
  text: ignore,
  cdata: ignore,
  comment: ignore,
  processingInstruction: ignore,
};

/** The attributes whose defaults bear on namespaces, by element. */
function riskyDefaults(source: string, isStandalone: boolean): Map<string, string[]> {
  const risky = new Map<string, string[]>();
  if (!source.includes('[')) return risky;
  const doctype = ({ defaults }: XmlDoctype): void => {
    for (const [element, attribute] of defaults) {
      if (attribute !== 'xmlns' && (!attribute.includes(':') || attribute.startsWith('xml:'))) continue;
      risky
        .set(element, risky.get(element) ?? [])
        .get(element)
        ?.push(attribute);
    }
  };
  const reader = new XmlReader({ ...DEAF, doctype });
  // It ends by missing the root element.
  bestEffort(() => {
    reader.write(isStandalone ? `<?xml version="1.0" standalone="yes"?>${source}` : source);
    reader.end();
  });
  return risky;
}

/** Gives `source` itself unless the document has been edited. */
export function* doctypeToWrite(document: NodeCursor, source: string, isStandalone: boolean): Steps<string> {
  const risky = riskyDefaults(source, isStandalone);
  const overruled = new Set<string>();
  for (let node = document.clone(), count = 1; risky.size > 0 && node.toNext(0); count++) {
    if (count % NODES_BETWEEN_YIELDS === 0) yield;
    const wanted = node.kind === Kind.element ? risky.get(node.qualifiedName) : undefined;
    if (wanted === undefined) continue;
    const present = new Set(attributesOf(node).map(writtenName));
    for (const attribute of wanted) {
      if (!present.has(attribute)) overruled.add(`<!ATTLIST ${node.qualifiedName} ${attribute} CDATA #IMPLIED>`);
    }
  }
  return overruled.size === 0 ? source : source.replace(BEFORE_SUBSET, (start) => start + [...overruled].join(''));
}
