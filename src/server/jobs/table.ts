import { invalid } from '../../common/errors.js';
import type { Steps } from '../../common/progress.js';
import type { JobName, Jobs } from '../../protocol/jobs.js';
import type { Job, JobBody } from './job.js';

type JobTable = { [Name in JobName]: () => Promise<JobBody<Jobs[Name]['input'], Jobs[Name]['output']>> };

/** A thread loads a job's code when it first runs one. */
const JOBS: JobTable = {
  verify: async () => (await import('./verify.js')).verifyStore,
  compact: async () => (await import('./compact.js')).compactStore,
  checkPassword: async () => (await import('./password.js')).checkPassword,
  changePassword: async () => (await import('./password.js')).changePassword,
  load: async () => (await import('./load.js')).load,
  dump: async () => (await import('./dump.js')).dump,
  backup: async () => (await import('./backup.js')).backUp,
  restore: async () => (await import('./restore.js')).restoreStore,
  salvage: async () => (await import('./salvage.js')).salvageStore,
  logs: async () => (await import('./logs.js')).listLogFiles,
  removeLogs: async () => (await import('./logs.js')).removeLogFiles,
  importXml: async () => (await import('../../xml/jobs/import.js')).importXml,
  exportXml: async () => (await import('../../xml/jobs/export.js')).exportXml,
};

const loaded = new Map<JobName, JobBody<never, unknown>>();

export function* runNamedJob(job: Job, name: JobName, input: unknown): Steps<unknown> {
  if (!Object.hasOwn(JOBS, name)) throw invalid(`There is no job called ${JSON.stringify(name)}`);
  const body = loaded.get(name) ?? (yield* job.await<JobBody<never, unknown>>(JOBS[name]()));
  loaded.set(name, body);
  return yield* body(job, input as never);
}
