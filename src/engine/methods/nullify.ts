import { compareSlices, type Slice } from '../../common/bytes.js';
import { invalid } from '../../common/errors.js';
import { showKey } from './index-entries.js';
import { encodeResult, indexKeys, isContainer, linkOf, pathsOf, Source, spreads } from './index-keys.js';
import { decode, type Schema } from './schema.js';

/** Sets to null the fields that `refers` holds for, and takes such items out of arrays. */
function erase(value: unknown, path: readonly string[], depth: number, refers: (item: unknown) => boolean): void {
  const step = path[depth];
  if (spreads(value, step)) {
    for (const item of value) erase(item, path, depth, refers);
  } else if (isContainer(value) && Object.hasOwn(value, step)) {
    const field = value[step];
    if (depth + 1 < path.length) erase(field, path, depth + 1, refers);
    else if (Array.isArray(field)) value[step] = field.filter((item) => !refers(item));
    else if (refers(field)) value[step] = null;
  }
}

/** A record's data once it no longer refers to `foreignKey`. */
export function nullified(index: Schema, source: Source, foreignKey: Slice): Slice {
  const link = linkOf(index);
  let value = source.freshValue();
  if (link.foreign?.nullify !== undefined) {
    const nullify = index.functionFor('nullify');
    const key = decode(source.schema.keyCodec, source.key);
    const gone = decode(index.keyCodec, foreignKey);
    value = (link.hidden ? nullify(value, gone, key) : nullify(key, value, gone)) ?? value;
  } else {
    // A compound key goes only as a whole.
    const refers = (item: unknown): boolean =>
      typeof link.paths !== 'string' ||
      (item !== null && compareSlices(encodeResult(index, 'keys', item), foreignKey) === 0);
    for (const path of pathsOf(link)) erase(value, path, 0, refers);
  }
  const data = source.schema.fit(encodeResult(source.schema, 'values', value));
  const keys = indexKeys(index, new Source(source.schema, source.key, data));
  if (keys.every((key) => compareSlices(key, foreignKey) !== 0)) return data;
  const record = `the record ${showKey(source.schema, source.key)}`;
  throw invalid(`The nullify function of the index ${JSON.stringify(link.name)} left the reference in ${record}`);
}
