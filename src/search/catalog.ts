/** Makes, finds and drops indexes. */

import { isDeepStrictEqual } from 'node:util';
import { invalid } from '../common/errors.js';
import { createUnit, dropUnit, findUnit, type Unit } from '../engine/layers/catalog.js';
import type { Writing } from '../engine/layers/layer.js';
import { setListed } from '../engine/methods/databases.js';
import { readDefinition } from '../engine/methods/definition.js';
import { KIND, type Opened, type Settings, type Wish } from './common/protocol.js';
import { checkFollowable } from './following.js';
import { IndexView, PART_NAMES, type State, VERSION } from './storage/index-view.js';
import { Analyzer } from './text/analyzer.js';
import { stopWordsOf } from './text/libraries.js';

const DEFAULTS: Required<Wish> = {
  language: null,
  fields: [],
  stopWords: false,
  spelling: true,
  follow: null,
  values: [],
};

function describe(state: State, unit: Unit): Opened {
  const { main, settings } = new IndexView(state, unit);
  const followed = settings.follow === null ? undefined : state.methods.findSchema(state.roots, settings.follow);
  const { keys = 'ordered', values = 'msgpack' } = followed?.definition ?? {};
  return { main, settings, keys, values };
}

/** Throws if the wish contradicts what is stored. */
export function findIndex(state: State, name: string, wish: Wish): Opened | undefined {
  const unit = findUnit<Settings>(state.methods.lookup, state.roots, state.draft, KIND, name);
  if (unit === undefined) return undefined;
  const opened = describe(state, unit);
  for (const option of Object.keys(wish) as (keyof Wish)[]) {
    if (isDeepStrictEqual(wish[option], opened.settings[option])) continue;
    const wayOut = 'Leave the option out, or drop the index first';
    throw invalid(`The search index ${JSON.stringify(name)} was made with another setting of ${option}. ${wayOut}`);
  }
  return opened;
}

function stopListOf({ language, stopWords }: Required<Wish>): string[] {
  if (stopWords === false) return [];
  if (stopWords === true && language === null)
    throw invalid('stopWords: true needs a language. Or pass a list of words');
  const analyzer = new Analyzer({ language: null, stopList: [], fields: [] });
  const found = (stopWords === true ? stopWordsOf(language ?? 'english') : stopWords).map((text) => {
    const words = analyzer.wordsOf(text);
    if (words.length === 1) return words[0].word;
    // A library's list has the likes of "won't", whose parts are words of their own.
    if (stopWords === true) return undefined;
    throw invalid(`The stop word ${JSON.stringify(text)} is ${words.length} words. Give them one by one`);
  });
  return [...new Set(found)].filter((word) => word !== undefined);
}

export function createIndex(writing: Writing, name: string, wish: Wish): Opened {
  const existing = findIndex(writing, name, wish);
  if (existing !== undefined) return existing;
  const { draft } = writing;
  const chosen = { ...DEFAULTS, ...wish };
  const { follow } = chosen;
  const settings: Settings = { version: VERSION, ...chosen, stopList: stopListOf(chosen), building: follow !== null };
  if (follow === null && chosen.values.length > 0) {
    throw invalid("values names fields of a followed database's records. Other documents bring their own values");
  }
  if (follow !== null) {
    checkFollowable(writing.methods.schemaToWrite(draft, follow).definition, settings);
    if (readDefinition(draft, follow) === undefined) {
      throw invalid('The database was made after this transaction began. Follow it in a later one, or in none');
    }
  }
  const unit = createUnit(draft, KIND, name, settings, PART_NAMES);
  if (follow !== null) setListed(draft, follow, 'followers', unit.tree, true);
  return describe(writing, unit);
}

export function dropIndex({ methods, draft }: Writing, name: string): boolean {
  const unit = findUnit<Settings>(methods.lookup, draft, draft, KIND, name);
  if (unit === undefined) return false;
  const { follow } = unit.layer.settings;
  if (follow !== null) setListed(draft, follow, 'followers', unit.tree, false);
  dropUnit(draft, unit.tree);
  return true;
}
