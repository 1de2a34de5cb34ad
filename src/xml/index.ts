/** `spindledb/xml`: XML documents, kept as nodes. */

export type { DocumentReference, XmlCollection } from './api/collection.js';
export { type DefinitionOptions, type XmlDictionary, xmlDictionary } from './api/dictionary.js';
export type { ExportOptions, ExportStreamOptions } from './api/exporting.js';
export type { AddOptions, ImportOptions, ReplaceOptions, XmlSource } from './api/importing.js';
export type { XmlKeyBound, XmlKeys, XmlKeysOptions } from './api/index-keys.js';
export type { BuildOptions, ReadyOptions, XmlIndex, XmlIndexOptions } from './api/indexes.js';
export type { NewElement, NewNode, ValueInput } from './api/new-nodes.js';
export type { AttributeOptions, Content, PageOptions, XmlNode } from './api/node.js';
export type { AddObjectOptions, ExportObjectOptions } from './api/objects.js';
export { dropXml, listXml, type OpenXmlOptions, openXml } from './api/open.js';
export type { XmlQuery, XPathValue } from './api/query.js';
export type { QueryCursor } from './api/query-cursor.js';
export type { NodeSource, QueryOptions } from './api/query-options.js';
export type { XmlIndexDefinition, XmlKeyOptions, XmlKeyType, XmlPartOptions } from './indexes/definition.js';
export type { XmlKeyValue } from './indexes/format.js';
export type { XmlIndexEntry, XmlIndexStatus, XmlKeyPart } from './indexes/orders.js';
export type { NodeType, NodeValue } from './nodes.js';
export type { XmlObject } from './objects/shape.js';
export type { XmlExplanation, XmlPathPlan, XmlPlanSource } from './plan/explanation.js';
export type { DefinitionKind, DocumentInfo, ImportResult, XmlDefinition } from './protocol.js';
export type { ComparisonRules } from './xpath/comparison-rules.js';
