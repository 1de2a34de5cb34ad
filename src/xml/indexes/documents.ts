/**
 * An index's definition in a definition document, as the plain object of its element.
 *
 *   <index name="by-name" number="1" collection="people" on="//p:person">
 *     <namespace prefix="p" uri="urn:people"/>
 *     <part path="p:last" type="text" comparison="ignoreCase ignoreDashes" language="sv" optional="true"/>
 *     <data path="@phone"/>
 *   </index>
 */

import { invalid } from '../../common/errors.js';
import { checkChoice, checkOptions } from '../../common/validate.js';
import { ATTRIBUTE_PREFIX, type XmlObject } from '../objects/shape.js';
import { checkDefinition, rulesIn, type StoredDefinition, type XmlKeyType, type XmlPartOptions } from './definition.js';

type Attributes = Record<string, string | undefined>;

const INDEX_FIELDS = ['name', 'number', 'collection', 'on'].map((name) => ATTRIBUTE_PREFIX + name);
const CHILDREN = {
  namespace: new Set(['prefix', 'uri']),
  part: new Set(['path', 'type', 'comparison', 'language', 'optional']),
  data: new Set(['path']),
};

/** All but the name and the number. */
export function indexFields(
  collection: string,
  { on, namespaces, parts, data }: StoredDefinition,
  escaped: (value: string) => string,
): object {
  const element = (attributes: Attributes): Attributes =>
    Object.fromEntries(
      Object.entries(attributes).flatMap(([name, value]) =>
        value === undefined ? [] : [[ATTRIBUTE_PREFIX + name, escaped(value)]],
      ),
    );
  return {
    ...element({ collection, on }),
    namespace: Object.entries(namespaces).map(([prefix, uri]) => element({ prefix, uri })),
    part: parts.map(({ path, type, comparison, language, optional }) =>
      element({
        path,
        type,
        comparison: rulesIn(comparison).join(' ') || undefined,
        language,
        optional: optional ? 'true' : undefined,
      }),
    ),
    data: data.map((path) => element({ path })),
  };
}

/** An attribute by its name, and anything else in brackets. */
const shown = (field: string): string =>
  field.startsWith(ATTRIBUTE_PREFIX) ? field.slice(ATTRIBUTE_PREFIX.length) : `<${field}>`;

function childrenOf(fields: XmlObject, name: keyof typeof CHILDREN): Attributes[] {
  return [fields[name] ?? []].flat().map((child) => {
    const entries = Object.entries(typeof child === 'string' ? {} : child);
    const attributes = Object.fromEntries(entries.map(([key, value]) => [shown(key), value]));
    checkOptions(attributes, CHILDREN[name], `The <${name}> of an index`);
    return attributes as Attributes;
  });
}

function partOf({ path, type, comparison, language, optional = 'false' }: Attributes): XmlPartOptions {
  return {
    path: path as string,
    type: type as XmlKeyType | undefined,
    comparison: Object.fromEntries((comparison?.match(/\S+/g) ?? []).map((rule) => [rule, true])),
    language,
    optional: checkChoice('optional', optional, { true: true, false: false }),
  };
}

export function readIndexFields(fields: XmlObject): { namespace: string; index: StoredDefinition } {
  const [, , collection, on] = INDEX_FIELDS.map((field) => fields[field] as string | undefined);
  const stranger = Object.keys(fields).find(
    (field) => !INDEX_FIELDS.includes(field) && !Object.hasOwn(CHILDREN, field),
  );
  if (stranger !== undefined) throw invalid(`An <index> cannot have ${JSON.stringify(shown(stranger))}`);
  if (collection === undefined || on === undefined)
    throw invalid('Each <index> needs the attributes collection and on');
  const parts = childrenOf(fields, 'part').map(partOf);
  const definition = checkDefinition({
    on,
    parts: parts.length === 0 ? undefined : parts,
    data: childrenOf(fields, 'data').map(({ path }) => path as string),
    namespaces: Object.fromEntries(
      childrenOf(fields, 'namespace').map(({ prefix = '', uri }) => [prefix, uri as string]),
    ),
  });
  return { namespace: collection, index: definition };
}
