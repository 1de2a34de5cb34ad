import { ByteWriter } from '../common/byte-writer.js';
import type { Slice } from '../common/bytes.js';
import { recordError, type SpindleError } from '../common/errors.js';
import { ID_AT, RESULT_HEADER_BYTES, RESULT_KIND_AT, ResultKind } from '../protocol/messages.js';

/** Where the results of one client's requests go, in order. */
export abstract class Results {
  protected readonly out: ByteWriter;

  constructor(capacityBytes: number) {
    this.out = new ByteWriter(capacityBytes);
  }

  /** Sends the result that has been begun and filled. */
  abstract send(): void;

  abstract sendValue(id: number, value: unknown): void;

  /** Starts a result, which the caller fills and then sends before starting another. */
  begin(id: number, kind: ResultKind): ByteWriter {
    const out = this.out.reset();
    out.skip(RESULT_HEADER_BYTES);
    out.block.view.setUint32(ID_AT, id, true);
    out.block.view.setUint32(RESULT_KIND_AT, kind, true);
    return out;
  }

  /** Sends a result that another thread has made. */
  forward({ block, start, length }: Slice): void {
    this.out.reset().copy(block, start, length);
    this.send();
  }

  sendNumber(id: number, value: number): void {
    this.begin(id, ResultKind.bytes).f64(value);
    this.send();
  }

  sendBytes(id: number, { block, start, length }: Slice): void {
    this.begin(id, ResultKind.bytes).copy(block, start, length);
    this.send();
  }

  sendError(id: number, error: SpindleError): void {
    this.begin(id, ResultKind.error).utf8(JSON.stringify(recordError(error)));
    this.send();
  }

  sendSkipped(id: number): void {
    this.begin(id, ResultKind.skipped);
    this.send();
  }
}
