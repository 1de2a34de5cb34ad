/**
 * Checks a history of transactions over lists for strict serializability. Each transaction appends its own id to
 * lists, so a list's final content is the order of its writes, and a read shows which of them came before it.
 *
 * A transaction is `{ id, outcome, began, ended, reads, appends }`: `outcome` is `committed`, `failed` or `unknown`,
 * the times are distinct numbers, `reads` holds `[key, list]` pairs without its own id, and `appends` holds keys.
 * `lists` maps each key to its final list. Gives the anomalies, as text.
 */
export function findAnomalies(history, lists) {
  const listOf = (key) => lists.get(key) ?? [];
  const anomalies = [];
  const effective = new Map();
  for (const transaction of history) {
    const { id, outcome, appends } = transaction;
    const stored = appends.filter((key) => listOf(key).includes(id)).length;
    if (outcome === 'failed' && stored > 0) anomalies.push(`${id} failed, yet its write is there`);
    else if (outcome === 'committed' && stored < appends.length) anomalies.push(`${id} lost a write`);
    else if (stored > 0 && stored < appends.length) anomalies.push(`${id} is there in part`);
    if (outcome === 'committed' || stored > 0) effective.set(id, transaction);
  }

  const graph = new Graph();
  for (const [key, list] of lists) {
    if (new Set(list).size < list.length) anomalies.push(`${key} holds a write twice`);
    for (const [index, id] of list.entries()) {
      if (!effective.get(id)?.appends.includes(key)) anomalies.push(`${key} holds ${id}, which never wrote it`);
      graph.order(list[index - 1], id);
    }
  }
  for (const { id, reads } of effective.values()) {
    for (const [key, seen] of reads) {
      const list = listOf(key);
      if (seen.some((writer, index) => writer !== list[index])) anomalies.push(`${id} read a ${key} that never was`);
      graph.order(seen.at(-1), id);
      graph.order(id, list[seen.length]);
    }
  }
  orderByTime(graph, effective.values());
  const stuck = graph.unsortable().filter((node) => effective.has(node));
  if (stuck.length > 0) anomalies.push(`There is no serial order for ${stuck.slice(0, 10).join(', ')}`);
  return anomalies;
}

/** One that ended before another began comes first. A chain of moments keeps the edges few. */
function orderByTime(graph, transactions) {
  const moments = [];
  for (const { id, outcome, began, ended } of transactions) {
    graph.order(`@${began}`, id);
    if (outcome === 'committed') graph.order(id, `@${ended}`);
    moments.push(began, ended);
  }
  moments.sort((a, b) => a - b);
  for (let index = 1; index < moments.length; index++) graph.order(`@${moments[index - 1]}`, `@${moments[index]}`);
}

class Graph {
  #after = new Map();
  #blockers = new Map();

  order(first, second) {
    if (first === undefined || second === undefined || first === second) return;
    if (!this.#after.has(first)) this.#after.set(first, []);
    this.#after.get(first).push(second);
    this.#blockers.set(second, (this.#blockers.get(second) ?? 0) + 1);
  }

  /** The nodes on a cycle, or behind one. */
  unsortable() {
    const blockers = new Map(this.#blockers);
    const free = [...this.#after.keys()].filter((node) => !blockers.has(node));
    for (const node of free) {
      for (const next of this.#after.get(node) ?? []) {
        blockers.set(next, blockers.get(next) - 1);
        if (blockers.get(next) === 0) free.push(next);
      }
    }
    return [...blockers.keys()].filter((node) => blockers.get(node) > 0);
  }
}
