import { checkPath, checkU32 } from './arguments.js';

/** The methods without effect that environments and databases both have. */
export abstract class Knobs {
  #blobThreshold = 0;
  #blobDirectory: string | null = null;

  /** No effect: any value can be streamed. */
  set_blob_threshold(bytes: number): number {
    return this.settingThreshold(() => {
      this.#blobThreshold = checkU32('bytes', bytes);
    });
  }

  /** What was set, or 0. */
  get_blob_threshold(): number {
    return this.#blobThreshold;
  }

  /** No effect: large values are in the data file. */
  set_blob_dir(dir: string): number {
    return this.beforeOpening('set_blob_dir', () => {
      this.#blobDirectory = checkPath('dir', dir);
    });
  }

  /** What was set, or null. */
  get_blob_dir(): string | null {
    return this.#blobDirectory;
  }

  /** @internal Runs the body of a method that must come before opening, and gives its status. */
  protected abstract beforeOpening(method: string, body: () => void): number;

  /** @internal */
  protected settingThreshold(body: () => void): number {
    return this.beforeOpening('set_blob_threshold', body);
  }

  /** @internal */
  protected takeSize(method: string, size: number): number {
    return this.beforeOpening(method, () => checkU32(`The argument of ${method}`, size));
  }
}
