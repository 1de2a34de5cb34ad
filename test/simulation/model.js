import assert from 'node:assert/strict';
import { Level } from '../../dist/src/common/durability.js';
import { applyToState, sameState } from './changes.js';

/**
 * The commit order, and what each commit's caller has been told: `pending`, `done`, `failed` or `unknown`.
 * A commit that is done at some level promises that level for all before it.
 */
export class Model {
  /** `prepared` has the changes of every transaction that was ever prepared, by id. Copies share it. */
  constructor(base = new Map(), commits = [], prepared = new Map()) {
    this.base = base;
    this.commits = commits;
    this.prepared = prepared;
  }

  /** What has been promised by now, whatever is said later. */
  clone() {
    const commits = this.commits.map((commit) => ({ ...commit }));
    return new Model(this.base, commits, this.prepared);
  }

  /** Adds a commit, ahead of the last `overtaken`. */
  add(changes, level, overtaken = 0) {
    const commit = { changes, level, outcome: 'pending' };
    this.commits.splice(this.commits.length - overtaken, 0, commit);
    return commit;
  }

  /** Records that the commits so far have reached `level`. */
  promise(level) {
    this.add([], level).outcome = 'done';
  }

  /** Withdraws the promises below `level`: a kill keeps `write`, and a power cut only `sync`. */
  lose(level) {
    for (const commit of this.commits) if (commit.level < level) commit.level = -1;
    return this;
  }

  /**
   * Gives the longest run of commits that leads to `state`. It must be a prefix of the order, hold all that is
   * promised and nothing that failed. Commits of unknown outcome may end it, but nothing builds on them.
   */
  explain(state) {
    const commits = this.commits.filter(({ outcome }) => outcome !== 'failed');
    const promised = commits.findLastIndex(({ outcome, level }) => outcome === 'done' && level >= Level.none);
    // A sync or a close vouches for the commits before it, but not for those whose outcome was reported as unknown.
    const required = commits
      .slice(0, promised + 1)
      .findLastIndex(({ outcome, changes }) => outcome !== 'unknown' && changes.length > 0);
    const current = new Map(this.base);
    const taken = [];
    let found;
    let lastMatch = 'no prefix at all';
    const consider = (candidate, next, extra) => {
      if (!sameState(candidate, state)) return;
      lastMatch = `the first ${next}`;
      if (next > required) found = [...taken, ...extra];
    };
    consider(current, 0, []);
    commits.forEach((commit, index) => {
      if (commit.outcome !== 'unknown') {
        taken.push(commit);
        consider(applyToState(current, commit.changes), index + 1, []);
        return;
      }
      const branch = new Map(current);
      const continues = (next) => next !== undefined && (next.outcome === 'unknown' || next.changes.length === 0);
      for (let end = index; continues(commits[end]); end++) {
        consider(applyToState(branch, commits[end].changes), index, commits.slice(index, end + 1));
      }
    });
    if (found !== undefined) return found;
    assert.fail(`Of ${commits.length} commits the first ${required + 1} are promised, and the store has ${lastMatch}`);
  }

  /** The state after every commit that is done. */
  latest() {
    const changes = this.commits.flatMap((commit) => (commit.outcome === 'done' ? commit.changes : []));
    return applyToState(new Map(this.base), changes);
  }

  /** Goes on from the `state` that an opening found. Until it is secure, a power cut may still take some of it. */
  reopen(state, secure) {
    const commits = this.explain(state);
    if (secure) this.base = state;
    const kept = ({ changes, level, outcome }) => ({
      changes,
      level: outcome === 'done' ? level : -1,
      outcome: 'done',
    });
    this.commits = secure ? [] : commits.map(kept);
    if (!secure) this.promise(Level.write);
  }
}
