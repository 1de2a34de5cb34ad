/**
 * The values of sequences that callers have been told of since one opening. None may be told twice, and none may lie
 * below what the opening found. The model checks that it found all that earlier openings promised.
 */
export class SequenceLedger {
  #given = new Set();
  #opening;

  constructor(state) {
    this.#opening = state;
  }

  /** Gives an error for each value that the changes of a successful commit repeat. */
  *acknowledge(changes) {
    for (const { name, first, count } of changes.filter(({ type }) => type === 'next')) {
      for (let value = first; value < first + count; value++) {
        const isOld = this.#given.has(`${name} ${value}`) || value < this.#opening.get(`#${name}`);
        if (isOld) yield new Error(`The sequence ${name} gave ${value} twice`);
        this.#given.add(`${name} ${value}`);
      }
    }
  }
}
