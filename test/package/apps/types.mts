import Keyv from 'keyv';
import { type Entry, open } from 'spindledb';
import * as BDB from 'spindledb/bdb';
import { SpindleKeyv } from 'spindledb/keyv';
import { SpindleLevel } from 'spindledb/level';

interface User {
  city: string;
}

export async function flows(): Promise<unknown[]> {
  const env = await open(null);
  const users = await env.database<number, User>('users');
  const entries: Entry<number, User>[] = await users.range({ gte: 1 }).toArray();
  const keys: number[] = await users.range().keys().toArray();
  const byCity = await users.index<string>('city', { on: 'city' });
  const [first] = await byCity.range({ prefix: 'A' }).toArray();
  const found: [string, number, string] = [first.key, first.primaryKey, first.value.city];
  const city: string | undefined = await env.transaction(async (txn) => (await users.get(1, { txn }))?.city);
  // @ts-expect-error: the keys are numbers
  users.range({ gte: 'a' });
  // @ts-expect-error: the values are users
  await users.put(1, { town: 'A' });
  // @ts-expect-error: the index's keys are strings
  await byCity.get(1);

  const level = new SpindleLevel<string, User>('level', { valueEncoding: 'json', cacheSize: 2 ** 20 });
  await level.put('ada', { city: 'London' }, { sync: true });
  const user: User | undefined = await level.get('ada');
  return [entries, keys, found, city, user, BDB.CREATE, new Keyv({ store: new SpindleKeyv(null) })];
}
