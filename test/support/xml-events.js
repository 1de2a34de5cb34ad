import { XmlReader } from '../../dist/src/xml/read/index.js';

const nameOf = ({ qualified, uri }) => (uri === '' ? qualified : `{${uri}}${qualified}`);

/** Reads `input`, cut into chunks of the lengths that `nextLength` gives, and tells `handler`. */
export function feed(handler, input, { nextLength = () => input.length, ...options } = {}) {
  const reader = new XmlReader(handler, options);
  for (let at = 0; at < input.length; ) {
    const end = at + nextLength();
    reader.write(typeof input === 'string' ? input.slice(at, end) : input.subarray(at, end));
    at = end;
  }
  reader.end();
}

/** The events as arrays. They are added to `events`, which keeps those before a fault. */
export function eventsOf(input, options, events = []) {
  const note =
    (kind) =>
    (...details) =>
      events.push([kind, ...details]);
  const attributeOf = ({ name, value, isId, defaulted }) =>
    `${nameOf(name)}=${value}${isId ? ' (id)' : ''}${defaulted ? ' (default)' : ''}`;
  const handler = {
    declaration: note('declaration'),
    doctype: note('doctype'),
    startElement: (name, attributes) => events.push(['start', nameOf(name), ...attributes.map(attributeOf)]),
    endElement: (name) => events.push(['end', nameOf(name)]),
    text: note('text'),
    cdata: note('cdata'),
    comment: note('comment'),
    processingInstruction: note('instruction'),
  };
  feed(handler, input, options);
  return events;
}

/** The events up to a fault, and then the fault. Any error that is not a refusal of the input is thrown. */
export function outcomeOf(input, options) {
  const events = [];
  try {
    eventsOf(input, options, events);
  } catch (error) {
    if (!/^SPINDLE_(PARSE|LIMIT)$/.test(error.code) || !/at line \d+, column \d+: ./.test(error.message)) throw error;
    events.push(['fault', error.message]);
  }
  return events;
}
