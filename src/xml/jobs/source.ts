import type { Steps } from '../../common/progress.js';
import { Input } from '../../interchange/input.js';
import { gunzipped, isGzip } from '../../interchange/unpacking.js';
import type { Job } from '../../server/jobs/job.js';

/** What the caller sends to an import, unpacked if it is gzip. */
export interface ImportSource {
  /** Whether the caller gave strings. */
  readonly isText: boolean;
  /** The next chunk, which lasts until the next call, or nothing at the end. */
  take(): Steps<Buffer | undefined>;
  /** How much of what was sent has been taken. */
  done(): number;
  close(): void;
}

/** The first byte is the one that `ImportJob` describes. */
export function* openSource(job: Job, name: string | undefined): Steps<ImportSource> {
  const sent = new Input(() => job.receive(), name ?? 'The XML');
  const mark = yield* sent.peek(1);
  sent.at += mark.length;
  const unpacked = (yield* isGzip(sent)) ? gunzipped(sent, (promise) => job.await(promise)) : undefined;
  return {
    isText: mark === '\x01',
    take: () => (unpacked?.input ?? sent).take(),
    done: () => sent.offset - mark.length,
    close: () => unpacked?.close(),
  };
}
