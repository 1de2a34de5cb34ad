import { deserialize, serialize } from 'node:v8';
import type { ByteReader } from '../common/byte-reader.js';
import type { ByteWriter } from '../common/byte-writer.js';
import type { Operations } from '../engine/layers/layer.js';
import type { TreeId } from '../engine/storage/page-format.js';
import { Op } from '../protocol/operations.js';
import type { Request } from '../requests/request.js';
import type { Connection } from './connection.js';
import { type Context, newMessage } from './message.js';

/** The calling thread's way to one layer's operations. `main` is a unit's main tree, or 0. See engine/layers/layer.ts. */
export class LayerLink<Reads extends Operations, Writes extends Operations> {
  constructor(
    readonly connection: Connection,
    private readonly kind: string,
  ) {}

  read<Name extends keyof Reads & string, T>(
    name: Name,
    main: TreeId,
    input: Reads[Name]['input'],
    context: Context,
    convert: (output: Reads[Name]['output']) => T,
  ): Request<T> {
    return this.send(Op.layerRead, name, main, input, context, convert);
  }

  write<Name extends keyof Writes & string, T>(
    name: Name,
    main: TreeId,
    input: Writes[Name]['input'],
    context: Context,
    convert: (output: Writes[Name]['output']) => T,
  ): Request<T> {
    return this.send(Op.layerWrite, name, main, input, context, convert);
  }

  /** Adds an operation to a new message, for a caller that sends it by other means. */
  encode(message: ByteWriter, name: string, main: TreeId, input: unknown): ByteWriter {
    message.u32(main);
    message.textField(this.kind);
    message.textField(name);
    message.append(serialize(input));
    return message;
  }

  private send<Output, T>(
    op: Op,
    name: string,
    main: TreeId,
    input: unknown,
    context: Context,
    convert: (output: Output) => T,
  ): Request<T> {
    const message = this.encode(newMessage(), name, main, input);
    return this.connection.request(op, message, context, (output) => convert(decodeOutput(output) as Output));
  }
}

export function decodeOutput({ block, at, end }: ByteReader): unknown {
  // The value may point into its bytes, and the block is lent.
  return deserialize(Buffer.from(block.bytes.subarray(at, end)));
}
