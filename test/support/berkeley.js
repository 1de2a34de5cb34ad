import { createHash } from 'node:crypto';
import { readBerkeleyFile } from '../../dist/src/interchange/berkeley/index.js';

export function inMemory(bytes) {
  return {
    size: bytes.length,
    read: (into, position) => (position < bytes.length ? bytes.copy(into, 0, position) : 0),
  };
}

/** Every database in a file, with its records as `key value` in hex, or with a recno's key in decimal. */
export function readAll(bytes) {
  return readBerkeleyFile(inMemory(bytes), 'old.db').map(({ name, records, ...settings }) => ({
    name: name?.toString(),
    ...settings,
    records: Array.from(records(), ({ key, value }) => {
      return `${typeof key === 'number' ? key : key.toString('hex')} ${value.toString('hex')}`;
    }),
  }));
}

/** Replaces each database's records with their count and digest. */
export function summarize(databases) {
  const digest = (records) => createHash('sha256').update(records.join('\n')).digest('hex');
  const summary = databases.map(({ records, ...rest }) => ({
    ...rest,
    count: records.length,
    sha256: digest(records),
  }));
  return JSON.parse(JSON.stringify(summary));
}
