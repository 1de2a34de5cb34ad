/** The backups of a restore, from files or from the caller's streams, and the key that opens them. */

import { notEncrypted, passwordNeeded, wrongPassword } from '../../common/errors.js';
import type { Steps } from '../../common/progress.js';
import { type BackupInput, BackupReader } from '../../engine/backup/backup-reader.js';
import { Cipher } from '../../engine/storage/cipher.js';
import type { StoreKey } from '../../engine/storage/key-slot.js';
import { openSlot } from '../passwords.js';
import { FileInput } from './backup-files.js';
import type { Job } from './job.js';

class StreamInput implements BackupInput {
  private chunk: Buffer | undefined = Buffer.alloc(0);

  constructor(private readonly job: Job) {}

  *read(into: Buffer): Steps<number> {
    let done = 0;
    while (done < into.length && this.chunk !== undefined) {
      const count: number = this.chunk.copy(into, done);
      done += count;
      this.chunk = count > 0 ? this.chunk.subarray(count) : yield* this.job.receive();
    }
    return done;
  }
}

/** Gives `take` each backup in turn, to read to its end. A file or a stream may hold several, one after another. */
export function* forEachBackup(
  job: Job,
  paths: readonly string[] | null,
  totalBytes: number | undefined,
  take: (reader: BackupReader) => Steps,
): Steps {
  let bytes = 0;
  function* readAll(source: BackupInput, name: string): Steps {
    const input: BackupInput = {
      *read(into) {
        const count = yield* source.read(into);
        bytes += count;
        yield bytes;
        return count;
      },
    };
    for (const start = bytes; ; ) {
      const isFirst = bytes === start;
      const reader = yield* BackupReader.open(input, isFirst ? name : `${name} from offset ${bytes - start}`, !isFirst);
      if (reader === undefined) return;
      yield* take(reader);
    }
  }
  job.beginPhase('copy', 'bytes', totalBytes);
  if (paths === null) return yield* readAll(new StreamInput(job), 'The backup stream');
  for (const path of paths) yield* FileInput.use(job, path, (input) => readAll(input, path));
}

/** All backups of a store have one key, each under the password of its day. The password of any of them will do. */
export class Keyring {
  private key: StoreKey | undefined;
  private readonly tried: Buffer[] = [];
  private readonly unchecked: BackupReader[] = [];

  constructor(
    private readonly job: Job,
    private readonly password: Uint8Array | undefined,
  ) {}

  /** Authenticates a manifest, now or as soon as the key has been found. */
  *admit(reader: BackupReader): Steps {
    const { password } = this;
    const slot = reader.manifest.header.keySlot;
    if (slot === undefined && password === undefined) return;
    if (slot === undefined) throw notEncrypted(reader.name);
    if (password === undefined) throw passwordNeeded(reader.name);
    this.unchecked.push(reader);
    if (this.key === undefined && !this.tried.some((other) => other.equals(slot))) {
      this.tried.push(slot);
      const key = yield* this.job.await(openSlot(slot, password, reader.name));
      this.key = key && { key, slot };
    }
    if (this.key === undefined) return;
    for (const other of this.unchecked.splice(0)) other.authenticate(new Cipher(this.key.key));
  }

  /** Gives nothing if the backups are not encrypted. */
  requireKey(): StoreKey | undefined {
    if (this.unchecked.length > 0) throw wrongPassword(this.unchecked[0].name);
    return this.key;
  }
}
