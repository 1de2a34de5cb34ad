/**
 * What a database of any access method should hold, and where its cursors should be. It is a row of places. One keeps
 * its turn after its record has gone, as a cursor on it does. Methods are named as those of `Database` and `Cursor`.
 */

const BLANK = Symbol('an empty slot');

export class RecordsModel {
  places = [];
  /** The record at each place that has one. */
  contents = new Map();
  lastNumber = 0;

  /** `options` are the database's. */
  constructor(options, keyOrder, valueOrder) {
    Object.assign(this, { options, keyOrder, valueOrder });
  }

  /** Gives the function that undoes all later changes. */
  save() {
    const saved = { places: [...this.places], contents: new Map(this.contents), lastNumber: this.lastNumber };
    return () => Object.assign(this, saved);
  }

  get slots() {
    return this.places.filter((place) => this.contents.has(place));
  }

  get filled() {
    return this.places.filter((place) => this.isFilled(place));
  }

  isFilled(place) {
    return (this.contents.get(place) ?? BLANK) !== BLANK;
  }

  entryAt(place) {
    if (!this.isFilled(place)) return undefined;
    const entry = this.contents.get(place);
    return this.options.renumber ? { ...entry, key: this.slots.indexOf(place) + 1 } : entry;
  }

  under(key) {
    return this.select({ key });
  }

  select({ key, gt, gte, lt, lte, reverse, offset = 0, limit = Number.POSITIVE_INFINITY } = {}) {
    const within = (place, at) => {
      const own = this.options.renumber ? at + 1 : place.key;
      const holds = (bound, ...signs) => bound === undefined || signs.includes(Math.sign(this.keyOrder(own, bound)));
      return holds(key, 0) && holds(gt, 1) && holds(gte, 0, 1) && holds(lt, -1) && holds(lte, -1, 0);
    };
    const places = this.slots.filter((place, at) => this.isFilled(place) && within(place, at));
    return (reverse ? places.reverse() : places).slice(offset, offset + limit);
  }

  /** Of keys that a comparator holds equal, the first stays. */
  spelling(key) {
    return this.entryAt(this.under(key)[0])?.key ?? key;
  }

  fit(value) {
    return value.padEnd(this.options.recordLength ?? 0);
  }

  fill(place, key, value) {
    this.contents.set(place, { key, value: this.fit(value) });
    if (typeof key === 'number') this.lastNumber = Math.max(this.lastNumber, key);
    return place;
  }

  addPlace(at, key, value) {
    const place = { key, value };
    this.places.splice(at < 0 ? this.places.length : at, 0, place);
    return place;
  }

  /** Gives the place, if it stored. */
  store(key, value, first = false) {
    const { type, duplicates, renumber } = this.options;
    if (type === 'heap' && !this.has(key, {})) return undefined;
    if (renumber) {
      while (this.slots.length < key) this.contents.set(this.addPlace(-1), BLANK);
      return this.fill(this.slots[key - 1], key, value);
    }
    const tie = (place) => {
      if (duplicates === 'ordered') return first ? 1 : -1;
      return duplicates === 'sorted' ? this.valueOrder(place.value, value) : 0;
    };
    const order = (place) => this.keyOrder(place.key, key) || tie(place);
    const at = this.places.findIndex((place) => order(place) >= 0);
    const stored = this.spelling(key);
    const place = at >= 0 && order(this.places[at]) === 0 ? this.places[at] : this.addPlace(at, stored, value);
    if (duplicates && this.isFilled(place)) return undefined;
    return this.fill(place, stored, value);
  }

  remove(places) {
    for (const place of places) this.contents.delete(place);
    return places.length;
  }

  put(key, value, { mode }) {
    if (mode === (this.has(key, {}) ? 'insert' : 'modify')) return false;
    return this.store(key, value) !== undefined;
  }

  /** A queue or a heap may pass over numbers, so it is told which was given. */
  push(value, given) {
    const { type, renumber } = this.options;
    const least = (renumber ? this.slots.length : this.lastNumber) + 1;
    const number = type === 'queue' || type === 'heap' ? Math.max(given, least) : least;
    if (type === 'heap') this.contents.set(this.placeForNumber(number), { key: number });
    this.store(number, value);
    return number;
  }

  placeForNumber(number) {
    const at = this.places.findIndex(({ key }) => key >= number);
    return this.places[at]?.key === number ? this.places[at] : this.addPlace(at, number);
  }

  insert(number, value) {
    if (number > this.slots.length) this.store(number, value);
    else this.fill(this.addPlace(this.places.indexOf(this.slots[number - 1])), number, value);
  }

  delete(key, options) {
    if ('value' in options) return this.remove(this.withValue(key, options.value).slice(0, 1)) > 0;
    return this.remove(this.under(key)) > 0;
  }

  consume() {
    const entry = this.getByNumber(1);
    this.remove(this.select({ limit: 1 }));
    return entry;
  }

  clear(bounds) {
    return this.remove(this.select(bounds));
  }

  truncate() {
    const count = this.count();
    this.contents.clear();
    this.lastNumber = 0;
    return count;
  }

  withValue(key, value) {
    return this.under(key).filter((place) => this.entryAt(place).value === this.fit(value));
  }

  has(key, options) {
    return ('value' in options ? this.withValue(key, options.value) : this.under(key)).length > 0;
  }

  get(key) {
    return this.getAll(key)[0];
  }

  getMany(keys) {
    return keys.map((key) => this.get(key));
  }

  getAll(key) {
    return this.range({ key }).map(({ value }) => value);
  }

  range(bounds) {
    return this.select(bounds).map((place) => this.entryAt(place));
  }

  count(bounds) {
    return this.select(bounds).length;
  }

  estimate(key) {
    return { less: this.count({ lt: key }), equal: this.count({ key }), greater: this.count({ gt: key }) };
  }

  getByNumber(number) {
    return this.entryAt(this.filled[number - 1]);
  }

  recordNumber(key) {
    return this.has(key, {}) ? this.count({ lt: key }) + 1 : undefined;
  }
}

export class CursorModel {
  constructor(model, place) {
    Object.assign(this, { model, place });
  }

  goTo(place) {
    this.place = place ?? this.place;
    return this.model.entryAt(place);
  }

  /** The filled places on one side of it, the nearest first. */
  beyond(forward) {
    const places = forward ? this.model.places : this.model.places.toReversed();
    return places.slice(places.indexOf(this.place) + 1).filter((place) => this.model.isFilled(place));
  }

  sharesKey(place) {
    const { model } = this;
    if (this.place === undefined || place === undefined) return false;
    return model.options.renumber ? place === this.place : model.keyOrder(place.key, this.place.key) === 0;
  }

  beside(offset, value) {
    const { model, place } = this;
    const key = model.options.renumber ? undefined : model.spelling(place.key);
    return this.goTo(model.fill(model.addPlace(model.places.indexOf(place) + offset, key), key, value)).key;
  }

  first = () => this.goTo(this.model.filled[0]);
  last = () => this.goTo(this.model.filled.at(-1));
  next = () => this.goTo(this.beyond(true)[0]);
  previous = () => this.goTo(this.beyond(false)[0]);
  nextKey = () => this.goTo(this.beyond(true).find((place) => !this.sharesKey(place)));
  previousKey = () => this.goTo(this.beyond(false).find((place) => !this.sharesKey(place)));
  nextDuplicate = () => this.goTo(this.beyond(true).find((place) => this.sharesKey(place)));
  previousDuplicate = () => this.goTo(this.beyond(false).find((place) => this.sharesKey(place)));
  current = () => this.model.entryAt(this.place);
  seekNumber = (number) => this.goTo(this.model.filled[number - 1]);
  recordNumber = () => this.model.filled.indexOf(this.place) + 1 || undefined;
  count = () => this.model.filled.filter((place) => this.sharesKey(place)).length;
  insertBefore = (value) => this.beside(0, value);
  insertAfter = (value) => this.beside(1, value);
  delete = () => this.model.contents.delete(this.place);
  put = (key, value, { position }) => this.goTo(this.model.store(key, value, position === 'first')) !== undefined;

  nextMany(limit) {
    return this.beyond(true)
      .slice(0, limit)
      .map((place) => this.goTo(place));
  }

  find(key, options) {
    return this.goTo(('value' in options ? this.model.withValue(key, options.value) : this.model.under(key))[0]);
  }

  seek(key, options) {
    const { model } = this;
    if ('value' in options && model.options.duplicates === 'sorted') {
      return this.goTo(model.under(key).find((place) => model.valueOrder(place.value, options.value) >= 0));
    }
    const isExact = 'value' in options || model.options.type === 'hash';
    return isExact ? this.find(key, options) : this.goTo(model.select({ gte: key })[0]);
  }

  update(value) {
    const entry = this.current();
    if (entry !== undefined) this.model.fill(this.place, entry.key, value);
    return entry !== undefined;
  }
}
