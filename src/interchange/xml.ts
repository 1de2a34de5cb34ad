/** XML whose elements are records. Each becomes a plain object, with its key in one field. */

import { invalid, SpindleError } from '../common/errors.js';
import type { Steps } from '../common/progress.js';
import { XmlRecords } from '../xml/objects/records.js';
import { addObject, listFields, PLAIN_HEADING } from './plain-objects.js';
import type { Reading, RecordReader } from './records.js';

/** A `<` and the start of a name, a comment or a declaration, in single bytes or UTF-16. */
const START = /^(\xef\xbb\xbf|\xff\xfe|\xfe\xff)?[\0\t\n\r ]*<\0*[?!A-Za-z_\x80-\xff]/;
/** Objects take longer to make than other records, so less is read between two pauses. */
const STEP_BYTES = 2 ** 14;
const NEEDS_KEY = 'Name the field that holds the key of a record, with the key option (--key)';

function* read(reading: Reading): Steps {
  const { input, sink, key, xml } = reading;
  const records = new XmlRecords({ ...xml, name: input.label });
  let count = 0;
  yield* sink.begin(PLAIN_HEADING);
  for (let more = true; more; yield) {
    more = yield* input.have(1);
    const chunk = input.block.bufferPart(input.at, Math.min(input.end - input.at, STEP_BYTES));
    input.at += chunk.length;
    for (const { object, line } of records.read(more ? chunk : undefined)) {
      input.lineNumber = line;
      if (key === undefined) throw invalid(`${input.label} is XML. ${NEEDS_KEY}. The first has ${listFields(object)}`);
      count++;
      if (addObject(reading, key, object)) yield* sink.flush();
    }
  }
  if (count === 0 && records.otherNames.size > 0) {
    const problem = `${input.label} has no element ${JSON.stringify(xml.element)}`;
    throw new SpindleError(
      'SPINDLE_NOT_FOUND',
      `${problem}. Among its elements are ${[...records.otherNames].join(', ')}`,
    );
  }
}

export const xmlReader: RecordReader = {
  description: 'XML',
  // It declares its own encoding.
  isText: false,
  takesKey: true,
  recognizes: (head) => START.test(head),
  read,
};
