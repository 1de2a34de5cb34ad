import assert from 'node:assert/strict';
import { pairsOf, upTo } from './rounds.js';

const user = (n) => ({ email: `${n}@example.com`, born: 2000 - n, tags: ['all', `only ${n}`], home: { city: 'Oslo' } });
const entriesOf = async (db, name) =>
  (await (await db.index(name)).range().toArray()).map(({ key, primaryKey }) => [key, primaryKey]);

export const indexes = {
  async write({ env }, round) {
    const users = await env.database('users');
    await users.index('email', { on: 'email', unique: true });
    await users.index('tags', { on: 'tags' });
    await users.index('place', { on: ['home.city', 'born'] });
    await users.index('age', { on: (value) => 2000 - value.born });
    await users.put(round, user(round));
    await assert.rejects(users.put('twin', user(1)), { code: 'SPINDLE_CONSTRAINT' });
  },
  async check({ env, isLoaded }, rounds) {
    const users = await env.database('users');
    const all = upTo(rounds);
    assert.deepEqual(
      await pairsOf(users),
      all.map((n) => [n, user(n)]),
    );
    assert.deepEqual(
      await entriesOf(users, 'email'),
      all.map((n) => [user(n).email, n]),
    );
    assert.deepEqual(await entriesOf(users, 'tags'), [
      ...all.map((n) => ['all', n]),
      ...all.map((n) => [`only ${n}`, n]),
    ]);
    assert.deepEqual(await entriesOf(users, 'place'), all.map((n) => [['Oslo', 2000 - n], n]).reverse());
    if (!isLoaded)
      assert.deepEqual(
        await entriesOf(users, 'age'),
        all.map((n) => [n, n]),
      );
  },
};

/** Each round deletes what the round before referred to, by the rules as they were stored. */
export const foreignKeys = {
  async write({ env }, round) {
    const [teams, games] = [await env.database('teams'), await env.database('games')];
    if (round === 1) {
      await teams.put('held', 0);
      for (const onDelete of ['abort', 'cascade', 'nullify']) {
        await games.index(onDelete, { on: onDelete, references: teams, onDelete });
      }
    }
    for (const name of ['home', 'away']) await teams.put([name, round].join(' '), round);
    await games.put(['goes', round], { cascade: `home ${round}` });
    await games.put(['stays', round], { abort: 'held', nullify: `away ${round}` });
    for (const name of ['home', 'away']) await teams.delete([name, round - 1].join(' '));
    await assert.rejects(teams.delete('held'), { code: 'SPINDLE_CONSTRAINT' });
  },
  async check({ env }, rounds) {
    const games = await env.database('games');
    assert.deepEqual(await pairsOf(games), [
      [['goes', rounds], { cascade: `home ${rounds}` }],
      ...upTo(rounds).map((n) => [['stays', n], { abort: 'held', nullify: n === rounds ? `away ${n}` : null }]),
    ]);
    assert.deepEqual(await entriesOf(games, 'nullify'), [[`away ${rounds}`, ['stays', rounds]]]);
  },
};
