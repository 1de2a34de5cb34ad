import { invalid, messageOf, SpindleError, wrongPassword } from '../../common/errors.js';
import type { Steps } from '../../common/progress.js';
import { mendSpareSlot } from '../../engine/storage/key-slot.js';
import { openSlot, wrapKey } from '../passwords.js';
import type { Job } from './job.js';

/** For another handle on a store that is open, and encrypted. */
export function* checkPassword(job: Job, password: Uint8Array): Steps<null> {
  const { disk, checkpointer } = job.home.writer;
  const slot = (checkpointer?.durable ?? disk?.checkpoint)?.header.keySlot as Buffer;
  const path = disk?.dataFile.path as string;
  if ((yield* job.await(openSlot(slot, password, path))) === undefined) throw wrongPassword(path);
  return null;
}

/** A checkpoint writes both headers, so after a crash exactly one of the two passwords opens the store. */
export function* changePassword(job: Job, password: Uint8Array): Steps<null> {
  const { writer } = job.home;
  const { checkpointer, disk } = writer;
  const cipher = disk?.directory.cipher;
  writer.assertWritable();
  if (disk === undefined || cipher === undefined || checkpointer === undefined) {
    throw invalid(
      'The store is not encrypted, so it has no password. Dump it, and load that into a store that has one',
    );
  }
  const slot = yield* job.await(wrapKey(cipher.key, password));
  job.passPointOfNoReturn();
  checkpointer.keySlot = slot;
  try {
    yield* job.wait((turn) => checkpointer.request(turn));
    mendSpareSlot(disk.directory, checkpointer.durable.header.keySlot);
  } catch (cause) {
    const message = `Keep both passwords, since either may open the store, and change it again. ${messageOf(cause)}`;
    throw new SpindleError('SPINDLE_COMMIT_UNKNOWN', message, { cause });
  }
  return null;
}
