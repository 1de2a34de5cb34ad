import { type Directory, logName } from '../storage/files.js';
import { Chore } from './chore.js';

const SEGMENT = 0;
const HANDLE = 1;

/** One sync of the log, shared by all commits written before it was posted. */
export class LogSyncChore extends Chore {
  constructor(
    memory: SharedArrayBuffer,
    private readonly directory: Directory,
  ) {
    super(memory);
  }

  post(segment: number, handle: number): void {
    this.fields[SEGMENT] = segment;
    this.fields[HANDLE] = handle;
    this.resume();
  }

  protected work(): boolean {
    this.directory.adopt(logName(this.fields[SEGMENT]), this.fields[HANDLE]).sync();
    return true;
  }
}
