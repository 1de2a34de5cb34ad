import { Block } from '../../common/bytes.js';
import { messageOf } from '../../common/errors.js';
import { largeLength } from '../btree/large-value.js';
import { segmentsIn } from '../storage/files.js';
import { HeaderCopies } from '../storage/header.js';
import { FIRST_PAGE, type PageNumber } from '../storage/page-format.js';
import { PageSet } from '../storage/page-set.js';
import type { Pin } from '../txn/version-table.js';
import type { Writer } from '../writer.js';

/** What the writer knows of one version, for another thread to verify. That thread unpins it. */
export interface Census {
  readonly pin: Pin;
  readonly pageCount: number;
  /** The pages that the version should reach, as the bytes of a `PageSet`. */
  readonly used: Uint8Array;
  readonly problems: string[];
}

/** Checks what only the writer can: that each page has exactly one use, and the last checkpoint's own records. */
export function takeCensus(writer: Writer): Census {
  const { space } = writer.workshop;
  writer.committer.seal();
  const problems = [...countPages(writer), ...checkCheckpoint(writer)];
  return {
    pin: writer.history.lendTip(),
    pageCount: space.pageCount,
    used: space.used.toBytes(space.pageCount),
    problems,
  };
}

function* countPages({ workshop, history, checkpointer, disk }: Writer): Generator<string> {
  const { space, accounts } = workshop;
  const checkpoints = checkpointer ? [checkpointer.durable, checkpointer.running] : [disk?.checkpoint];
  const lists: (readonly PageNumber[])[] = [
    space.free,
    ...checkpoints.map((checkpoint) => checkpoint?.mapPages ?? []),
    ...[...history.versions()].map((version) => version.replaced.pages),
    ...accounts.items().map((account) => account.taken),
  ];
  const seen = new PageSet(space.used.toBytes(space.pageCount));
  for (const list of lists) {
    for (const page of list) {
      if (seen.has(page) || page >= space.pageCount) yield `Page ${page} is accounted for twice, or lies past the end`;
      seen.add(page);
    }
  }
  for (let page = Math.max(FIRST_PAGE, space.floor); page < space.pageCount; page++) {
    if (!seen.has(page)) yield `Page ${page} has leaked: it is neither in use nor free`;
  }
}

function checkCheckpoint({ disk, checkpointer, store, workshop }: Writer): string[] {
  if (disk === undefined || checkpointer?.running !== undefined) return [];
  const { spaceMap, generation } = (checkpointer?.durable ?? disk.checkpoint).header;
  const { file, pageSize } = store.pager;
  const problems: string[] = [];
  try {
    // A crash may have cut a checkpoint short, and only an opening for writing completes it.
    const awaitsRecovery = disk.readOnly && segmentsIn(disk.directory.list()).length > 0;
    const copies = new HeaderCopies(disk.dataFile);
    if (copies.newest().generation < generation) {
      problems.push(file.damage(0, 'the header is that of an earlier checkpoint, so a write was lost').message);
    } else if (!awaitsRecovery && !copies.agree) {
      problems.push(file.damage(0, 'the two copies of the header differ').message);
    }
    if (largeLength(spaceMap) === 0) return problems;
    const block = Block.allocate(pageSize);
    workshop.lookup.largeValues.visitPages(spaceMap, (page, birth) => {
      const problem = file.read(page, birth, block);
      if (problem !== undefined) problems.push(file.damage(page, problem).message);
    });
  } catch (error) {
    problems.push(messageOf(error));
  }
  return problems;
}
