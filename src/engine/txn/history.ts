import type { Stamp } from '../storage/page-format.js';
import { type PageAccount, PageList } from './page-account.js';
import type { Pin, VersionTable } from './version-table.js';
import type { View } from './view.js';
import type { Workshop } from './workshop.js';

/** One committed state of the store. */
export class Version {
  older: Version | undefined;
  newer: Version | undefined;
  /** The pages that it reaches and the next living version does not. */
  replaced = new PageList();
  /** Reasons to live: being the newest, an entry in the version table, a checkpoint, a pending commit, a transaction. */
  holds = 1;
  /** How many of those are transactions. */
  transactions = 0;
  entry: Pin | undefined;

  constructor(
    readonly view: View,
    /** No page that it reaches was born later. */
    readonly stamp: Stamp,
    readonly commit: number,
  ) {}
}

/** The reader that holds the oldest version. */
export interface OldestReader {
  /** The last commit that it sees. */
  readonly commit: number;
  /** The space that it keeps from reuse: pages that it can see and the newest version has replaced. */
  readonly pinnedBytes: number;
}

/**
 * The living versions, oldest first, and with them the rule for reusing pages: a replaced page is free once no
 * living version lies between its birth and its replacement. So a reader keeps only the pages that it can see.
 */
export class History {
  /** The newest version, from which writes go on. */
  tip: Version;
  /** The newest that is as durable as it asked to be, which readers see. */
  published: Version;
  private oldest: Version;
  /** Versions no longer published whose entries were pinned when last tried. */
  private readonly lingering = new Set<Version>();
  /** Those that have not been tried yet. */
  private readonly superseded: Version[] = [];
  private seenReleases = 0;

  constructor(
    private readonly workshop: Workshop,
    private readonly table: VersionTable,
    first: Version,
  ) {
    this.tip = first;
    this.published = first;
    this.oldest = first;
    table.publish(this.entryOf(first));
  }

  /** Makes a finished fork of the tip the new tip. */
  advance(view: View, account: PageAccount, commit: number): Version {
    const previous = this.tip;
    const version = new Version(view, this.workshop.space.stamp, commit);
    account.commit();
    previous.replaced = account.replaced;
    previous.newer = version;
    version.older = previous;
    this.tip = version;
    this.release(previous);
    return version;
  }

  publish(version: Version): void {
    const previous = this.published;
    if (version === previous) return;
    this.published = version;
    this.table.publish(this.entryOf(version));
    this.lingering.delete(version);
    this.superseded.push(previous);
  }

  /** Pins the tip for another thread, which unpins it in the version table. */
  lendTip(): Pin {
    const pin = this.entryOf(this.tip);
    this.table.pinAgain(pin);
    if (this.tip !== this.published) this.lingering.add(this.tip);
    return pin;
  }

  /** Lets go of the versions whose readers have left. Apart from `publish`, so that no result waits for it. */
  sweep(): void {
    for (let version = this.superseded.pop(); version !== undefined; version = this.superseded.pop()) {
      if (!this.tryUnlist(version)) this.lingering.add(version);
    }
    const { releases } = this.table;
    if (releases === this.seenReleases) return;
    this.seenReleases = releases;
    for (const version of this.lingering) if (this.tryUnlist(version)) this.lingering.delete(version);
  }

  hold(version: Version): Version {
    version.holds++;
    return version;
  }

  release(version: Version): void {
    if (--version.holds > 0) return;
    const { older, replaced } = version;
    const newer = version.newer as Version;
    for (let index = 0; index < replaced.pages.length; index++) {
      const page = replaced.pages[index];
      const birth = replaced.births[index];
      if (older === undefined || birth > older.stamp) {
        this.workshop.free(page);
      } else {
        older.replaced.add(page, birth);
        // A checkpoint needs its pages on the disk, not in the cache.
        if (older.entry === undefined && older.transactions === 0) this.workshop.pages.cache.evict(page);
      }
    }
    newer.older = older;
    if (older === undefined) this.oldest = newer;
    else older.newer = newer;
    // A dead version in the old generation would keep all later ones alive through the cheap collections.
    version.newer = undefined;
  }

  *versions(): Generator<Version> {
    for (let version: Version | undefined = this.oldest; version !== undefined; version = version.newer) yield version;
  }

  oldestReader(): OldestReader | null {
    let reader: Version | undefined;
    let pages = 0;
    for (const version of this.versions()) {
      const pinned = version.transactions > 0 || (version.entry !== undefined && this.table.isPinned(version.entry));
      if (pinned) reader ??= version;
      for (const birth of version.replaced.births) if (reader !== undefined && birth <= reader.stamp) pages++;
    }
    return reader ? { commit: reader.commit, pinnedBytes: pages * this.workshop.pages.cache.pageSize } : null;
  }

  private entryOf(version: Version): Pin {
    version.entry ??= this.table.add(this.hold(version).commit, version.view.catalog);
    return version.entry;
  }

  private tryUnlist(version: Version): boolean {
    if (!this.table.tryRemove(version.entry as Pin)) return false;
    version.entry = undefined;
    this.release(version);
    return true;
  }
}
