/** The handlers of calls on an open environment. See `Calls` in protocol/operations.ts. */

import { Slice } from '../common/bytes.js';
import { finish } from '../common/progress.js';
import { readPinned } from '../engine/layers/pinned.js';
import { measureDatabase } from '../engine/maintenance/database-stats.js';
import { statsOf } from '../engine/maintenance/stats.js';
import { dropDatabase, EVERYTHING, listDatabases, listNames, renameDatabase } from '../engine/methods/databases.js';
import { treeKey } from '../engine/methods/definition.js';
import { indexesOf } from '../engine/methods/index-builder.js';
import { cacheId, noSequence, peekSequence, Sequence } from '../engine/methods/sequences.js';
import { DEFINITIONS_TREE, NAMES_TREE } from '../engine/txn/system-trees.js';
import { Scope } from '../protocol/messages.js';
import type { CallName, Calls } from '../protocol/operations.js';
import { withCacheStats } from './caches.js';
import { CALLER } from './client.js';
import type { Home } from './home.js';
import type { Incoming } from './incoming.js';
import { declare, remove } from './indexes.js';
import { assertLogsAt } from './log-directory.js';
import { openDatabase } from './open-database.js';
import { answer, change, look, settledState } from './scopes.js';

type HandledCall = Exclude<CallName, 'open' | 'adopt' | 'close'>;
/** One that needs the event loop returns a promise, and has not settled its request if that rejects. */
type CallHandlers = { [Name in HandledCall]: (home: Home, request: Incoming, input: Calls[Name]['input']) => unknown };

export const CALL_HANDLERS: CallHandlers = {
  database: openDatabase,
  rename: (home, request, { from, to }) => change(home, request, (draft) => renameDatabase(draft, from, to)),
  drop: (home, request, name) => change(home, request, (draft) => dropDatabase(draft, name)),
  index: declare,
  dropIndex: remove,

  databases: (home, request) =>
    look(home, request, (roots, draft) => {
      draft?.noteRange(NAMES_TREE, EVERYTHING);
      return [...listNames(home.writer.workshop.cursor, roots).keys()];
    }),

  definitions: (home, request) => look(home, request, (roots) => listDatabases(home.writer.workshop.cursor, roots)),
  lastCommit: ({ writer: { store, history } }, request) =>
    answer(
      request,
      request.scope === Scope.snapshot ? store.versions.commitOf(request.context) : history.published.commit,
    ),

  indexes: (home, request, tree) =>
    look(home, request, (roots, draft) => {
      draft?.noteKey(DEFINITIONS_TREE, treeKey(tree));
      return indexesOf(home.methods, roots, tree);
    }),

  databaseStats(home, request, tree) {
    const { methods, writer } = home;
    if (request.scope >= Scope.transaction) {
      look(home, request, (roots, draft) => {
        draft?.noteRange(tree, EVERYTHING);
        const records = methods.read(roots, draft, tree);
        return withCacheStats(records, finish(measureDatabase(records)));
      });
      return;
    }
    home.jobs.runFor(request, ({ snapshot }) =>
      readPinned(writer.store, snapshot, function* ({ roots }) {
        const records = methods.read(roots, undefined, tree);
        return withCacheStats(records, yield* measureDatabase(records));
      }),
    );
  },

  sequence(home, request, { tree, name, isRecord, settings, exclusive }) {
    const key = Slice.of(Buffer.from(name));
    // In Berkeley DB a cache goes with its handle, so a new handle begins at the stored value.
    if (isRecord) home.methods.sequences.delete(cacheId(tree, key, isRecord));
    const existing = settledState(home, request, (roots) =>
      peekSequence(home.methods.read(roots, undefined, tree), key, isRecord),
    );
    if (existing !== undefined && !exclusive) answer(request, existing);
    else if (home.writer.disk?.readOnly) throw noSequence();
    else
      change(home, request, (draft) =>
        new Sequence(home.methods.edit(draft, tree), key, isRecord).open(settings, exclusive),
      );
  },

  dropSequence: (home, request, { tree, name, isRecord }) =>
    change(home, request, (draft) =>
      new Sequence(home.methods.edit(draft, tree), Slice.of(Buffer.from(name)), isRecord).remove(),
    ),

  sync: ({ writer }, request) => writer.sync(request),
  writeSource: ({ sources }, request, { tree, path }) => sources.write(request, tree, path),
  flush: ({ writer }, request) => writer.committer.join(request, request.level),
  checkpoint: ({ writer }, request) => writer.checkpoint(request),
  stats: ({ writer, clients, locks }, request) =>
    answer(request, {
      ...statsOf(writer, locks.counts),
      owner: { pid: CALLER.pid, thread: CALLER.thread },
      sharers: Math.max(clients.size, 1),
    }),
  events: ({ writer }, request, query) => answer(request, writer.workshop.activity.events.report(query)),
  locks: ({ locks }, request, tree) => answer(request, locks.list(tree)),
  keepLogs({ feeds, writer }, request, { wanted, readOnly, logDirectory }) {
    if (logDirectory !== undefined) assertLogsAt(writer, logDirectory);
    if (wanted === undefined) request.settle();
    else feeds.keepLogs(request, wanted, readOnly);
  },
  prepared: ({ writer }, request) => answer(request, writer.prepared.ids),

  resolvePrepared({ writer }, request, { id, commit }) {
    if (request.claim()) writer.prepared.resolve(id, commit, request);
    else request.settle();
  },

  job: ({ jobs }, request, call) => jobs.exchange(request, call),
  stopJob: ({ jobs }, request, id) => jobs.abort(request, id),
};
