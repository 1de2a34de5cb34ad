/** What a salvage reports. */

import type { AccessMethod } from '../methods/definition.js';
import type { TreeId } from '../storage/page-format.js';

/** Bounds for `db.range`, as the database decodes keys, or bytes for an encoding of your own. An open end is left out. */
export interface SalvageRange {
  readonly gt?: unknown;
  readonly gte?: unknown;
  readonly lt?: unknown;
  readonly lte?: unknown;
}

/** One thing that a salvage lost, doubts or did. */
export interface SalvageFinding {
  /** What it is about. `state` is the store as a whole, and `layer` an XML collection or a search index. */
  readonly kind:
    | 'records'
    | 'commits'
    | 'state'
    | 'definition'
    | 'name'
    | 'index'
    | 'deadlines'
    | 'sequences'
    | 'counters'
    | 'prepared'
    | 'changes'
    | 'layer';
  /** The name that the database, collection or search index has in the new store. Null for the store as a whole. */
  readonly database: string | null;
  /** The keys concerned. Absent if they may be any. */
  readonly range?: SalvageRange;
  /** In `lost`, the most records that may be missing, if that is known. In `stale`, how many were found. */
  readonly records?: number;
  /** All of it, for people. */
  readonly message: string;
}

/** A database of the new store. */
export interface SalvagedDatabase {
  readonly name: string;
  readonly type: AccessMethod;
  readonly records: number;
  /** One that is `unbuilt` is empty until it is next declared. */
  readonly indexes: { readonly name: string; readonly state: 'copied' | 'rebuilt' | 'unbuilt' }[];
}

/** What `salvage` gives. */
export interface SalvageReport {
  /** Whether `lost` and `stale` are both empty. */
  readonly complete: boolean;
  /** The source's last commit that the new store holds. Null if neither a header nor a log was left to tell. */
  readonly commit: number | null;
  readonly databases: SalvagedDatabase[];
  /** What is, or may be, missing. */
  readonly lost: SalvageFinding[];
  /** What is there and may be out of date: an older value, or a record that had been deleted. */
  readonly stale: SalvageFinding[];
  /** What else was done, or is left to do. */
  readonly notes: SalvageFinding[];
}

type FindingList = 'lost' | 'stale' | 'notes';
type Details = Pick<SalvageFinding, 'range' | 'records'>;

/** Who a tree belongs to, and the words with which a message about it begins. */
export interface Subject {
  readonly database: string;
  readonly phrase: string;
}

interface Entry extends Details {
  readonly list: FindingList;
  readonly kind: SalvageFinding['kind'];
  readonly tree: TreeId | undefined;
  readonly text: string;
  readonly needsSubject?: boolean;
}

/** Collects findings by tree, since names are settled only later. */
export class Findings {
  private readonly entries: Entry[] = [];

  get isComplete(): boolean {
    return this.entries.every(({ list }) => list === 'notes');
  }

  /** With a tree, `text` goes on from the words that name it. */
  add(list: FindingList, kind: Entry['kind'], tree: TreeId | undefined, text: string, details?: Details): void {
    this.entries.push({ list, kind, tree, text, ...details });
  }

  /** For what matters only if the tree is in the new store. */
  addIfKept(list: FindingList, kind: Entry['kind'], tree: TreeId, text: string): void {
    this.entries.push({ list, kind, tree, text, needsSubject: true });
  }

  list(wanted: FindingList, subjectOf: (tree: TreeId) => Subject | undefined): SalvageFinding[] {
    const seen = new Set<string>();
    return this.entries.flatMap(({ list, kind, tree, text, needsSubject, ...details }) => {
      const subject = tree === undefined ? undefined : subjectOf(tree);
      if (list !== wanted || (needsSubject && subject === undefined)) return [];
      const message = tree === undefined ? text : `${subject?.phrase ?? `Tree ${tree}`} ${text}`;
      if (details.range === undefined && seen.size === seen.add(message).size) return [];
      return { kind, database: subject?.database ?? null, ...details, message };
    });
  }
}
