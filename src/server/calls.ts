/** The handlers of calls on an open environment. See `Calls` in protocol/operations.ts. */

import { takeCensus } from '../engine/maintenance/census.js';
import { statsOf } from '../engine/maintenance/stats.js';
import { verify } from '../engine/maintenance/verify.js';
import {
  dropDatabase,
  ensureDatabase,
  findDatabase,
  listDatabases,
  noDatabase,
  renameDatabase,
} from '../engine/methods/databases.js';
import type { Draft } from '../engine/txn/draft.js';
import type { Writer } from '../engine/writer.js';
import type { CallName, Calls } from '../protocol/operations.js';
import type { Home } from './home.js';
import type { Incoming } from './incoming.js';

type HandledCall = Exclude<CallName, 'open' | 'close'>;
type CallHandlers = { [Name in HandledCall]: (home: Home, request: Incoming, input: Calls[Name]['input']) => void };

function change(writer: Writer, request: Incoming, run: (draft: Draft) => unknown): void {
  writer.write(request, (draft) => {
    request.output = run(draft);
  });
}

function answer(request: Incoming, output: unknown): void {
  request.output = output;
  request.settle();
}

export const CALL_HANDLERS: CallHandlers = {
  // Opening what exists takes no lock, so it works inside an exclusive transaction.
  database({ writer }, request, { name, settings }) {
    const { committer, history, workshop } = writer;
    const existing = findDatabase(workshop.lookup, history.published.view, name);
    if (existing !== undefined && existing.tree === findDatabase(workshop.lookup, committer.roots, name)?.tree) {
      answer(request, existing);
    } else if (writer.disk?.readOnly) {
      throw noDatabase(name);
    } else {
      change(writer, request, (draft) => {
        const definition = settings
          ? ensureDatabase(draft, name, settings)
          : findDatabase(workshop.lookup, draft, name);
        if (definition === undefined) throw noDatabase(name);
        return definition;
      });
    }
  },

  databases: ({ writer }, request) =>
    answer(request, [...listDatabases(writer.workshop.cursor, writer.history.published.view).keys()]),

  rename: ({ writer }, request, { from, to }) => change(writer, request, (draft) => renameDatabase(draft, from, to)),
  drop: ({ writer }, request, name) => change(writer, request, (draft) => dropDatabase(draft, name)),
  sync: ({ writer }, request) => writer.sync(request),
  flush: ({ writer }, request) => writer.committer.join(request, request.level),
  checkpoint: ({ writer }, request) => writer.checkpoint(request),
  stats: ({ writer }, request) => answer(request, statsOf(writer)),
  prepared: ({ writer }, request) => answer(request, writer.prepared.ids),

  resolvePrepared({ writer }, request, { id, commit }) {
    if (request.claim()) writer.prepared.resolve(id, commit, request);
    else request.settle();
  },

  verify(home, request) {
    const { writer } = home;
    const census = takeCensus(writer);
    home.startLongJob(request, verify(writer.store, census), () => writer.store.versions.unpin(census.pin));
  },
};
