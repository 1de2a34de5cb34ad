/** The limits of collections. docs/xml.md lists them. Those on what is read are in read/limits.ts. */

const MiB = 2 ** 20;

/** A string or bytes of up to this length are added by one write, unless they may expand. Anything more takes a long job. */
export const MAX_SOURCE_IN_ONE_WRITE = 2 * MiB;
/** The characters of the XML that one edit inserts. */
export const MAX_FRAGMENT_CHARACTERS = 2 * MiB;
/** A value that an edit sets, in the characters that export writes for it. */
export const MAX_VALUE_CHARACTERS = 16 * MiB;
/** What `export` gives as one string. */
export const MAX_EXPORT_BYTES = 256 * MiB;
/** The different names of elements, attributes and prefixes in one import. */
export const MAX_NAMES_IN_IMPORT = 100_000;
/** The characters that one level of indentation may have. */
export const MAX_INDENT_CHARACTERS = 16;
/** Ids count from 1, over all the collections of a store. */
export const LAST_ID = 2 ** 48 - 3;
/** The numbers of the dictionary count from 1, for each kind. */
export const LAST_NUMBER = 2 ** 31 - 1;
