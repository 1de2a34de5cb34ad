import { invalid } from '../common/errors.js';
import { finish } from '../common/progress.js';
import { orderProblem } from '../engine/maintenance/check-methods.js';
import { truncate } from '../engine/methods/clearing.js';
import {
  EVERYTHING,
  ensureDatabase,
  findDatabase,
  nameTaken,
  noDatabase,
  readDatabase,
} from '../engine/methods/databases.js';
import { type Definition, ORDERING_ROLES, type OrderingRole, writeDefinition } from '../engine/methods/definition.js';
import type { Methods } from '../engine/methods/methods.js';
import { Records } from '../engine/methods/records.js';
import { Schema } from '../engine/methods/schema.js';
import { describeCode, type LoadedCode, UserCode } from '../engine/methods/user-code.js';
import type { Roots } from '../engine/txn/view.js';
import type { DatabaseInput } from '../protocol/operations.js';
import { withLimits } from './caches.js';
import type { Home } from './home.js';
import type { Incoming } from './incoming.js';
import { afterLoading, loadCode } from './load-code.js';
import { answer, change, settledState } from './scopes.js';

type Functions = Partial<Record<OrderingRole, LoadedCode>>;

export function openDatabase(home: Home, request: Incoming, input: DatabaseInput): Promise<void> | undefined {
  let keep: LoadedCode | undefined;
  const load = async (): Promise<Functions> => {
    keep = input.keep && (await loadCode('keep', input.keep));
    const functions: Functions = {};
    for (const [role, source] of Object.entries(input.code))
      functions[role as OrderingRole] = await loadCode(role, source);
    return functions;
  };
  if (Object.keys(input.code).length > 0 || input.keep !== undefined)
    return afterLoading(home, request, load, (loaded) => open(home, request, input, loaded, keep));
  open(home, request, input, {});
  return undefined;
}

function marksOf(functions: Functions): Partial<Definition> {
  return Object.fromEntries(Object.entries(functions).map(([role, { mark }]) => [role, mark]));
}

function hasChanged(definition: Definition, functions: Functions): boolean {
  return ORDERING_ROLES.some((role) => definition[role]?.fingerprint !== functions[role]?.mark.fingerprint);
}

function open(home: Home, request: Incoming, input: DatabaseInput, functions: Functions, keep?: LoadedCode): void {
  const { name, settings, exclusive, source, limits, clearIfFirst = false } = input;
  const { methods, writer, sources, openers } = home;
  if (source !== undefined && writer.store.memory.key !== undefined) {
    throw invalid('A source file would hold the records of an encrypted store as plain text. Leave source out');
  }
  const mustClear = ({ tree }: Definition): boolean => clearIfFirst && !openers.has(tree);
  const watchCache = ({ tree, cache }: Definition): void => {
    const watched = cache && home.evictor.cacheOf(tree);
    if (watched && keep) watched.keep = keep.run;
  };
  const isOutdated = (stored: Definition): boolean =>
    hasChanged(stored, functions) || withLimits(stored, limits) !== stored;
  const existing = settledState(home, request, (roots) => findDatabase(methods.lookup, roots, name));
  if (existing !== undefined && exclusive) throw nameTaken(name);
  if (existing && !mustClear(existing) && (writer.disk?.readOnly || !(source || isOutdated(existing)))) {
    if (source !== undefined) sources.read(writer.committer.roots, undefined, existing, source);
    adopt(methods, writer.committer.roots, name, existing, functions);
    watchCache(existing);
    openers.add(existing.tree, request.client);
    answer(request, existing);
  } else if (writer.disk?.readOnly) {
    throw noDatabase(name);
  } else {
    change(home, request, (draft) => {
      const found = readDatabase(draft, name);
      if (found !== undefined && exclusive) throw nameTaken(name);
      const definition =
        found ?? (settings && ensureDatabase(draft, name, withLimits({ ...settings, ...marksOf(functions) }, limits)));
      if (definition === undefined) throw noDatabase(name);
      // Changed functions are tried on the records that there are, and another could be out of their order.
      if (hasChanged(definition, functions)) draft.noteRange(definition.tree, EVERYTHING);
      adopt(methods, draft, name, definition, functions);
      const wanted = withLimits(definition, limits);
      watchCache(definition);
      if (mustClear(definition)) truncate(methods.edit(draft, definition.tree));
      // Counted at once, so that the next opener clears nothing, and no longer if the commit fails.
      const forget = openers.add(definition.tree, request.client);
      const earlier = request.whenSettled;
      request.whenSettled = (error) => {
        if (error !== undefined) forget();
        earlier?.(error);
      };
      if (source !== undefined) return sources.read(draft, draft, definition, source);
      return isOutdated(definition) ? writeDefinition(draft, { ...wanted, ...marksOf(functions) }) : definition;
    });
  }
}

/** Hands a database its functions. One whose text has changed must put the stored records in the same order. */
function adopt(methods: Methods, roots: Roots, name: string, definition: Definition, functions: Functions): Definition {
  const { tree } = definition;
  const database = `The database ${JSON.stringify(name)}`;
  const lend = (code: UserCode): UserCode => {
    for (const role of ORDERING_ROLES) {
      const stored = definition[role];
      const given = functions[role];
      if (stored && !given)
        throw invalid(`${database} was made with the ${describeCode(role, stored)}. Pass it as ${role} again`);
      if (given && !stored) throw invalid(`${database} was made without ${role}. Leave the option out`);
      if (!given || !stored) continue;
      code.add(tree, role, given.mark, given.run);
      // For the states that still name the earlier function.
      if (code.find(tree, role, stored) === undefined) code.add(tree, role, stored, given.run);
    }
    return code;
  };
  if (hasChanged(definition, functions)) {
    const trial = new Schema(definition, '', lend(new UserCode()), methods.pager);
    const problem = finish(orderProblem(new Records(methods, trial, roots, undefined)));
    if (problem !== undefined) throw invalid(`${database} was made with other functions. With these, ${problem}`);
  }
  lend(methods.code);
  return definition;
}
