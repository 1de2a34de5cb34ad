/**
 * Keeps recno databases in step with their source files. Each stores the digest of the records on which the two last
 * agreed, and so can tell which side has changed since:
 *
 *   file       database   at opening           at writing back
 *   as agreed  as agreed  nothing              nothing
 *   as agreed  changed    keep the database    replace the file
 *   changed    as agreed  load the file        nothing
 *   changed    changed    conflict, unless they are alike
 *
 * No rename is part of a commit. So the digest of a new file is made durable as `pending` before the rename, and after
 * a crash a file with either digest is known for our own.
 */

import { Slice } from '../../common/bytes.js';
import { SpindleError } from '../../common/errors.js';
import { Counter, counterKey } from '../../engine/methods/counters.js';
import { EVERYTHING } from '../../engine/methods/databases.js';
import { type Definition, valueFound, writeDefinition } from '../../engine/methods/definition.js';
import { lastNumber } from '../../engine/methods/numbers.js';
import type { Records } from '../../engine/methods/records.js';
import type { TreeId } from '../../engine/storage/page-format.js';
import type { Draft } from '../../engine/txn/draft.js';
import { COUNTERS_TREE } from '../../engine/txn/system-trees.js';
import { type Roots, rootOf } from '../../engine/txn/view.js';
import type { SourceInput } from '../../protocol/operations.js';
import type { Home } from '../home.js';
import type { Incoming } from '../incoming.js';
import { SourceFile } from './file.js';
import { type Layout, LF, layoutOf } from './layout.js';
import { Digest, digestOf, loadRecords, slotsOf } from './records.js';

/** Stored as JSON, in the counters tree. */
interface Agreement {
  readonly agreed: string;
  readonly pending?: string;
}

/** The digest of a file that has yet to be made. */
const NO_FILE = '';

function agreementOf({ methods, roots, tree }: Records, layout: Layout): Agreement {
  const found = methods.lookup.has(rootOf(roots, COUNTERS_TREE), counterKey(tree, Counter.source));
  return found ? JSON.parse(valueFound(methods.lookup).toString()) : { agreed: digestOf(layout, []) };
}

function store(draft: Draft, tree: TreeId, agreement: Agreement): void {
  draft.put(COUNTERS_TREE, counterKey(tree, Counter.source), Slice.ofText(JSON.stringify(agreement)));
}

function digestOfFile(file: SourceFile, layout: Layout): string {
  return file.exists ? file.read((records) => digestOf(layout, records)) : NO_FILE;
}

function conflict(path: string): SpindleError {
  const problem = `Both the database and its source file ${path} have changed, and each has been left as it is`;
  const keepFile = 'To keep the file, drop the database and open it again';
  const keepDatabase = 'To keep the database, move the file away and open it with create: true';
  return new SpindleError('SPINDLE_CONFLICT', `${problem}. ${keepFile}. ${keepDatabase}`);
}

function missing(path: string): SpindleError {
  const message = `The source file ${path} does not exist. Pass create: true to have it made from the database`;
  return new SpindleError('SPINDLE_NOT_FOUND', message, {
    cause: Object.assign(new Error(message), { code: 'ENOENT' }),
  });
}

/** Changes with every commit to the database. Only for sealed states, since the open group changes pages in place. */
function versionOf(records: Records): string {
  const { roots, tree } = records;
  const { page, birth } = rootOf(roots, tree);
  const blanks = rootOf(roots, records.schema.definition.blanks ?? tree);
  return `${page} ${birth} ${blanks.page} ${blanks.birth} ${lastNumber(records)}`;
}

/** Runs on the writer's thread without a pause, so no commit comes between a comparison and what follows from it. */
export class Sources {
  /** The version of each database that its file is known to hold. It spares a scan when nothing has changed. */
  private readonly written = new Map<TreeId, string>();

  constructor(private readonly home: Home) {}

  /** Brings the database up to date with the file. Without a draft, it throws if that takes a change. */
  read(roots: Roots, draft: Draft | undefined, stored: Definition, { path, create }: SourceInput): Definition {
    const { methods } = this.home;
    const { tree, recordLength, delimiter } = stored;
    const layout = layoutOf(methods.read(roots, undefined, tree).schema);
    const file = new SourceFile(path, layout);
    const isPlain = (recordLength ?? delimiter) === undefined;
    const definition = draft && isPlain ? writeDefinition(draft, { ...stored, delimiter: LF }) : stored;
    const records = methods.read(roots, draft, tree);
    const { agreed, pending } = agreementOf(records, layout);
    if (!file.exists && !create && agreed !== NO_FILE) throw missing(path);
    if (!file.exists) file.assertPlace();
    this.written.delete(tree);
    draft?.noteKey(COUNTERS_TREE, counterKey(tree, Counter.source));
    let theirs = digestOfFile(file, layout);
    if (file.exists && theirs !== agreed && theirs !== pending) {
      draft?.noteRange(tree, EVERYTHING);
      const ours = digestOf(layout, slotsOf(records, layout));
      const isAsAgreed = pending === undefined && ours === (agreed === NO_FILE ? digestOf(layout, []) : agreed);
      if (ours !== theirs && !isAsAgreed) throw conflict(path);
      if (ours !== theirs) theirs = this.load(draft, tree, file, layout);
    }
    if (draft && (theirs !== agreed || pending !== undefined)) store(draft, tree, { agreed: theirs });
    return definition;
  }

  /** Writes the file, after the writes that are waiting. It takes the write lock only if the database has changed. */
  write(request: Incoming, tree: TreeId, path: string): void {
    const { writer, methods } = this.home;
    const { committer } = writer;
    const newest = (): Records | undefined => {
      const failure = committer.seal();
      if (failure !== undefined) throw failure;
      return methods.findSchema(committer.roots, tree) && methods.read(committer.roots, undefined, tree);
    };
    writer.afterWrites(request, () => {
      const records = newest();
      if (records === undefined || this.written.get(tree) === versionOf(records) || this.isAsAgreed(records)) {
        committer.join(request, request.level);
        return;
      }
      writer.queue.submit(request, () => {
        writer.admit();
        const latest = newest();
        if (latest !== undefined) this.replace(latest, path);
        committer.join(request, request.level);
      });
    });
  }

  private isAsAgreed(records: Records): boolean {
    const layout = layoutOf(records.schema);
    const { agreed, pending } = agreementOf(records, layout);
    if (pending !== undefined || agreed !== digestOf(layout, slotsOf(records, layout))) return false;
    this.written.set(records.tree, versionOf(records));
    return true;
  }

  /** Gives the digest of what it loaded, since the file may have changed again. */
  private load(draft: Draft | undefined, tree: TreeId, file: SourceFile, layout: Layout): string {
    if (draft === undefined) {
      const message = `The source file ${file.path} has changed, and a read-only environment cannot load it`;
      throw new SpindleError('SPINDLE_READ_ONLY', message);
    }
    const digest = new Digest(layout);
    file.read((records) => loadRecords(this.home.methods.edit(draft, tree), file.path, digest.watch(records)));
    return digest.finish();
  }

  private replace(records: Records, path: string): void {
    const { writer } = this.home;
    const { tree } = records;
    const layout = layoutOf(records.schema);
    const version = versionOf(records);
    const { agreed, pending } = agreementOf(records, layout);
    const file = new SourceFile(path, layout);
    const theirs = digestOfFile(file, layout);
    let ours = theirs;
    if (theirs === agreed || theirs === pending) {
      const digest = new Digest(layout);
      const announce = (): void => {
        ours = digest.finish();
        writer.apply((draft) => store(draft, tree, { agreed: theirs, pending: ours }));
        const failure = writer.committer.seal();
        if (failure !== undefined) throw failure;
        writer.committer.drain();
        writer.checkpointer?.secureReplay();
      };
      if (!file.replace(digest.watch(slotsOf(records, layout)), announce)) throw conflict(path);
    } else if (theirs !== digestOf(layout, slotsOf(records, layout))) {
      throw conflict(path);
    }
    writer.apply((draft) => store(draft, tree, { agreed: ours }));
    this.written.set(tree, version);
  }
}
