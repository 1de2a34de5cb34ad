/** The limits on XML that is read. docs/xml-import.md lists them. Characters are UTF-16 code units. */

const Mi = 2 ** 20;

/** Elements within elements. */
export const MAX_ELEMENT_DEPTH = 10_000;
/** One tag with the text after it, or one text, CDATA section, comment, processing instruction or doctype. */
export const MAX_TOKEN_CHARACTERS = 32 * Mi;
/** A name with its prefix, or a namespace's URI. */
export const MAX_NAME_CHARACTERS = 1000;
/** Of one element, with its namespace declarations. */
export const MAX_ATTRIBUTES = 10_000;
/** The namespace declarations of all the elements that are open at once. */
export const MAX_OPEN_DECLARATIONS = 20_000;
/** Entities within entities, and groups within groups of a content model. */
export const MAX_DTD_DEPTH = 64;
/** The entities, attributes and notations that the internal subset declares. */
export const MAX_DECLARATIONS = 100_000;
/** What entities and attribute defaults may add at one place. */
export const MAX_EXPANSION_CHARACTERS = 4 * Mi;
/** What they may add beyond that, for each character of the input. */
export const MAX_EXPANSION_RATIO = 50;
