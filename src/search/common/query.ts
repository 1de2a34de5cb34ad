/** What any part of a query may have. */
export interface QueryOptions {
  /** Multiplies its score. With 0 it only filters. Default 1. */
  boost?: number;
}

/** What the parts that hold text may have. */
export interface TextQueryOptions extends QueryOptions {
  /** Looks only in this field. */
  field?: string;
}

/** A query as an object. In its text, only `*` after a word has a meaning. */
export type QueryObject =
  | ({ text: string; operator?: 'and' | 'or' } & TextQueryOptions)
  | ({ phrase: string } & TextQueryOptions)
  | ({ near: string; within?: number } & TextQueryOptions)
  | ({ prefix: string } & TextQueryOptions)
  | ({ term: string } & TextQueryOptions)
  | ({ and: readonly Query[]; maybe?: readonly Query[] } & QueryOptions)
  | ({ or: readonly Query[] } & QueryOptions)
  | { not: Query }
  | { all: true };

/** What a person has typed into a search box, or an object. */
export type Query = string | QueryObject;
