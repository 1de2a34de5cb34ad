/** Runs the commands of cursors, on the writer's thread. See protocol/commands.ts. */

import { Action, isEdit, Outcome } from '../common/actions.js';
import type { Slice } from '../common/bytes.js';
import { invalid } from '../common/errors.js';
import { deleteAtCursor, putAtCursor } from '../engine/methods/cursor-edits.js';
import { measure, move, numberOf, placeOf, positionAt, requirePosition } from '../engine/methods/cursor-moves.js';
import type { CursorState, Position } from '../engine/methods/cursor-registry.js';
import { type Join, nextMatch, openTerms } from '../engine/methods/join.js';
import type { Methods } from '../engine/methods/methods.js';
import type { Records } from '../engine/methods/records.js';
import { followRelabels } from '../engine/methods/relabel.js';
import type { Draft } from '../engine/txn/draft.js';
import type { Roots } from '../engine/txn/view.js';
import { CommandFlag, type FullCommand, readCommand } from '../protocol/commands.js';
import { Scope } from '../protocol/messages.js';
import { TREE_MASK } from '../protocol/operations.js';
import type { Client } from './client.js';
import type { Home } from './home.js';
import type { Incoming } from './incoming.js';
import { beginReply, endReply, targetOf, writeRecord, writeRecords } from './replies.js';
import { answer, change, look, transactionIn } from './scopes.js';

/** A cursor comes to be with its first command, and ends with its transaction at the latest. */
function ensure(home: Home, request: Incoming, id: number, tree: number, line?: CursorState['line']): CursorState {
  const { cursors } = home.methods;
  const known = cursors.get(id);
  if (known !== undefined) return known;
  const transaction = transactionIn(home, request);
  const cursor = cursors.open(id, tree, request.scope === Scope.plain, line);
  if (transaction === undefined) cursor.whenClosed = request.client.onGone(() => cursors.close(id));
  else transaction.onEnd(() => cursors.close(id));
  return cursor;
}

export function executeCursor(home: Home, request: Incoming): void {
  const { methods } = home;
  const input = request.input();
  const word = input.u32();
  const { client } = request;
  const { cursor: given, action, number } = readCommand(input);
  const id = client.own(given);
  const cursor = ensure(home, request, id, word & TREE_MASK);
  const { line } = cursor;
  const makes = action === Action.clone || action === Action.join;
  const made = makes ? ensure(home, request, client.own(number), cursor.tree, line) : undefined;
  // Outside a transaction, whatever follows a write must wait its turn behind it, and see it.
  const queues = request.scope === Scope.plain && (isEdit(action) || line.unsettled > 0);
  if (queues) line.unsettled++;
  request.whenSettled = () => {
    if (queues) line.unsettled--;
    if (action === Action.close) methods.cursors.close(id);
  };
  const run = (roots: Roots, draft: Draft | undefined): Slice => {
    const again = request.input();
    again.u32();
    const command = readCommand(again);
    if (action === Action.close) beginReply(Outcome.done);
    else if (made !== undefined) make(methods.read(roots, draft, word & TREE_MASK), cursor, made, command, client);
    else if (cursor.join !== undefined) moveInJoin(methods.read(roots, draft, word & TREE_MASK), cursor, command);
    else if (isEdit(action)) edit(methods, draft as Draft, word, cursor, command);
    else read(methods, roots, draft, word, cursor, command);
    return endReply();
  };
  if (queues || isEdit(action)) change(home, request, (draft) => run(draft, draft));
  else if (action === Action.close) answer(request, 0);
  else look(home, request, run);
}

/** It is not stored: a command that fails waits for no commit, so the next may run in an earlier state. */
function positionIn(records: Records, { position }: CursorState): Position | undefined {
  return position && followRelabels(records, position);
}

/** A command that fails leaves the cursor where it was. */
function read(
  methods: Methods,
  roots: Roots,
  draft: Draft | undefined,
  word: number,
  cursor: CursorState,
  command: FullCommand,
): void {
  const target = targetOf(methods, roots, draft, word);
  const { records, primary } = target;
  const position = positionIn(records, cursor);
  if (command.action >= Action.number) {
    const number = measure(records, position, command.action);
    const out = beginReply(number);
    if (command.action === Action.number && number > 0 && primary !== undefined) {
      out.f64(numberOf(primary, primary.span(records.dataAt(placeOf(records, position).rank)).from));
    }
    return;
  }
  if ((command.flags & CommandFlag.inJoin) !== 0) {
    throw invalid(
      'The join could not be made. Each of its cursors must be on a record, and on an index of the primary',
    );
  }
  const rank = move(records, position, command);
  const out = beginReply(rank < 0 ? rank : Outcome.done);
  if (rank >= 0) cursor.position = positionAt(records, writeRecords(target, rank, command, out));
}

/** A put gives its record without the data. */
function edit(methods: Methods, draft: Draft, word: number, cursor: CursorState, command: FullCommand): void {
  targetOf(methods, draft, draft, word);
  const editor = methods.edit(draft, cursor.tree);
  const position = positionIn(editor, cursor);
  if (command.action === Action.delete) {
    beginReply(deleteAtCursor(editor, position));
    return;
  }
  const rank = putAtCursor(editor, position, command);
  const out = beginReply(rank < 0 ? rank : Outcome.done);
  if (rank < 0) return;
  writeRecord({ records: editor, primary: undefined }, rank, { offset: 0, length: 0 }, out);
  cursor.position = positionAt(editor, rank);
}

/** For a join, `records` is the primary. It goes through the cursor with the fewest duplicates, from where that is. */
function make(
  records: Records,
  cursor: CursorState,
  made: CursorState,
  { action, data, flags }: FullCommand,
  client: Client,
): void {
  beginReply(Outcome.done);
  if (action === Action.clone) {
    made.position = cursor.position;
    made.join = cursor.join && { ...cursor.join };
    return;
  }
  const cursors: (CursorState | undefined)[] = [cursor];
  for (let at = data.start; at < data.end; at += 4) {
    cursors.push(records.methods.cursors.get(client.own(data.block.view.getUint32(at, true))));
  }
  const wanted = cursors.map((other) => ({ key: requirePosition(other?.position).key, tree: other?.tree as number }));
  const terms = openTerms(records, wanted).map((term, index) => ({ ...term, position: cursors[index]?.position }));
  if ((flags & CommandFlag.keepOrder) === 0) terms.sort((a, b) => a.to - a.from - (b.to - b.from));
  made.position = terms[0].position;
  made.join = { terms: terms.map(({ tree, key }) => ({ tree, key })), started: false };
}

function moveInJoin(primary: Records, cursor: CursorState, { action, part }: FullCommand): void {
  if (action !== Action.next) throw invalid('A cursor on a join can only go to the next record');
  const join = cursor.join as Join;
  const terms = openTerms(primary, join.terms);
  const [{ records, to }] = terms;
  const place = placeOf(records, positionIn(records, cursor));
  const rank = nextMatch(primary, terms, place.found && join.started ? place.rank + 1 : place.rank, to);
  if (rank >= to) {
    beginReply(Outcome.notFound);
    return;
  }
  const span = primary.span(records.dataAt(rank));
  if (span.from === span.to) throw invalid('The databases of the join name a key that the primary does not have');
  writeRecord({ records: primary, primary: undefined }, span.from, part, beginReply(Outcome.done));
  cursor.position = positionAt(records, rank);
  join.started = true;
}
