/** Loads Berkeley DB's own files, which `berkeley/` reads. */

import { Slice } from '../common/bytes.js';
import { isBerkeleyFile, readBerkeleyFile } from './berkeley/index.js';
import type { RecordReader } from './records.js';

const SPACE = 0x20;

export const berkeleyReader: RecordReader = {
  description: 'a Berkeley DB file',
  isText: false,
  takesKey: false,
  recognizes: (head) => isBerkeleyFile(Buffer.from(head, 'latin1')),
  *read({ input, sink, randomAccess }) {
    for (const database of readBerkeleyFile(yield* randomAccess(), input.label)) {
      const { name, type, duplicates, renumber, recordLength, pad } = database;
      const slots = { renumber: renumber || undefined, recordLength, pad: pad === SPACE ? undefined : pad };
      let count = 0;
      input.place = () => (count === 0 ? '' : `record ${count}`);
      yield* sink.begin({
        name,
        settings: type === 'recno' ? { type, keys: 'number', ...slots } : { type, duplicates },
      });
      for (const { key, value } of database.records()) {
        count++;
        if (sink.addBytes(typeof key === 'number' ? key : Slice.of(key), Slice.of(value))) yield* sink.flush();
      }
    }
  },
};
