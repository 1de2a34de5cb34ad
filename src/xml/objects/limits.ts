/** The limits on one plain object that is made from XML or turned into it. docs/xml-import.md lists them. */

/** Elements within elements. */
export const MAX_OBJECT_DEPTH = 100;
/** Its elements and attributes. */
export const MAX_OBJECT_NODES = 250_000;
/** Its names, values and texts. */
export const MAX_OBJECT_CHARACTERS = 32 * 2 ** 20;
