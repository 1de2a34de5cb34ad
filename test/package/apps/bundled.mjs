import { open } from 'spindledb';

open(null).then(async (env) => {
  const db = await env.database('things');
  await db.put('key', { said: 'still here' });
  await Promise.all([env.verify(), env.verify(), env.compact()]);
  console.log((await db.get('key')).said);
  await env.close();
});
