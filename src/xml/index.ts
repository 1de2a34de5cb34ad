/** `spindledb/xml`: XML documents, kept as nodes. */

export { type DocumentRef, XmlCollection } from './api/collection.js';
export type { ExportOptions, ExportStreamOptions } from './api/exporting.js';
export type { AddOptions, ImportOptions, ReplaceOptions, XmlSource } from './api/importing.js';
export { type AttributeOptions, type PageOptions, XmlNode } from './api/node.js';
export type { AddObjectOptions, ExportObjectOptions } from './api/objects.js';
export { dropXml, listXml, type OpenXmlOptions, openXml } from './api/open.js';
export { XmlQuery, type XPathValue } from './api/query.js';
export { QueryCursor } from './api/query-cursor.js';
export type { NodeSource, QueryOptions } from './api/query-options.js';
export type { NodeType, NodeValue } from './nodes.js';
export type { XmlObject } from './objects/shape.js';
export type { DocumentInfo, ImportResult } from './protocol.js';
export type { ComparisonRules } from './xpath/comparison-rules.js';
