/**
 * The dictionary as XML. A number and a namespace may be left out.
 *
 *   <dictionary>
 *     <element name="book" number="1" namespace="urn:books"/>
 *     <prefix name="b" number="1"/>
 *     <index …>…</index>      See indexes/documents.ts.
 *   </dictionary>
 */

import { invalid } from '../../common/errors.js';
import { checkChoice, checkInteger } from '../../common/validate.js';
import type { StoredDefinition } from '../indexes/definition.js';
import { indexFields, readIndexFields } from '../indexes/documents.js';
import { LAST_NUMBER } from '../limits.js';
import { ObjectMaker } from '../objects/from-xml.js';
import { ATTRIBUTE_PREFIX, fastXmlParser, type XmlObject } from '../objects/shape.js';
import type { DefinitionKind, XmlDefinition } from '../protocol.js';
import { quoted } from '../read/fault.js';
import { findForbidden, XmlReader } from '../read/index.js';
import { NameKind, NO_NAME } from './dictionary.js';
import { escapeAttribute } from './exporter.js';

const ROOT = 'dictionary';
const FIELDS = ['name', 'number', 'namespace'].map((name) => ATTRIBUTE_PREFIX + name);

export function writeDefinitions(definitions: readonly XmlDefinition[]): string {
  const builder = new (fastXmlParser().XMLBuilder)({
    attributeNamePrefix: ATTRIBUTE_PREFIX,
    ignoreAttributes: false,
    processEntities: false,
    suppressBooleanAttributes: false,
    suppressEmptyNode: true,
  });
  const lines = definitions.map(({ kind, name, number, namespace, index }): string => {
    const escaped = (value: string): string => {
      if (findForbidden(value) >= 0) throw invalid(`The ${kind} ${quoted(name)} has a name that XML cannot hold`);
      return escapeAttribute(value);
    };
    const values = [name, String(number), ...(namespace === '' || index ? [] : [namespace])];
    const fields = Object.fromEntries(values.map((value, at) => [FIELDS[at], escaped(value)]));
    return builder.build({
      [kind]: { ...fields, ...(index && indexFields(namespace, index as StoredDefinition, escaped)) },
    });
  });
  return `${[`<${ROOT}>`, ...lines].join('\n  ')}\n</${ROOT}>\n`;
}

function definitionOf([kind, content]: [string, string | XmlObject]): XmlDefinition {
  checkChoice("A definition's element", kind, NameKind);
  const fields = typeof content === 'string' ? {} : content;
  const [name, number, namespace = ''] = FIELDS.map((field) => fields[field] as string | undefined);
  if (name === undefined) throw invalid(`Each <${kind}> of a definition document needs a name`);
  if (kind !== 'index' && Object.keys(fields).some((field) => !FIELDS.includes(field))) {
    throw invalid(`The definition of ${quoted(name)} may have nothing but a name, a number and a namespace`);
  }
  const given = number !== undefined && /^\d+$/.test(number) ? Number(number) : number;
  const wish = given === undefined ? NO_NAME : checkInteger(`The number of ${quoted(name)}`, given, 1, LAST_NUMBER);
  return {
    kind: kind as DefinitionKind,
    name,
    namespace,
    number: wish,
    ...(kind === 'index' && readIndexFields(fields)),
  };
}

/** It also takes one definition by itself. One without a number has `NO_NAME`. */
export function readDefinitions(source: string | Uint8Array): XmlDefinition[] {
  const maker = new ObjectMaker([], 'A definition is one empty element');
  const definitions: XmlDefinition[] = [];
  let isFirst = true;
  const text = (piece: string): unknown => maker.depth > 0 && maker.text(piece);
  const reader = new XmlReader(
    {
      startElement(name, attributes) {
        if (!isFirst || name.qualified !== ROOT) maker.startElement(name, attributes);
        isFirst = false;
      },
      endElement() {
        if (maker.depth === 0) return;
        maker.endElement();
        if (maker.depth === 0) definitions.push(definitionOf(maker.take()));
      },
      text,
      cdata: text,
      comment() {},
      processingInstruction() {},
    },
    { name: 'the definition document' },
  );
  reader.write(source);
  reader.end();
  return definitions;
}
