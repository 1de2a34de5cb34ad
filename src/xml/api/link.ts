import type { Connection } from '../../api/connection.js';
import { LayerLink } from '../../api/layer-link.js';
import type { Context } from '../../api/message.js';
import type { Signature } from '../../api/options.js';
import { SpindleError } from '../../common/errors.js';
import { checkInteger, checkName } from '../../common/validate.js';
import type { TreeId } from '../../engine/storage/page-format.js';
import { attempt, type Request } from '../../requests/request.js';
import type { XmlReads, XmlWrites } from '../layer.js';
import { LAST_ID } from '../limits.js';
import type { DocumentKey } from '../protocol.js';

/** The way to one collection's operations, or with `main` 0 to those of the whole layer. */
export class XmlLink {
  readonly layer: LayerLink<XmlReads, XmlWrites>;
  isClosed = false;

  constructor(
    readonly connection: Connection,
    readonly main: TreeId,
  ) {
    this.layer = new LayerLink(connection, 'xml');
  }

  /** Comes first in every call. */
  context(options: unknown, signature: Signature): Context {
    if (this.isClosed) throw new SpindleError('SPINDLE_CLOSED', 'The collection is closed. Open it again with openXml');
    return this.connection.context(options, signature);
  }

  /** `input` checks the arguments. What it throws rejects the request. */
  read<Name extends keyof XmlReads, T>(
    name: Name,
    signature: Signature,
    options: unknown,
    input: () => XmlReads[Name]['input'],
    convert: (output: XmlReads[Name]['output']) => T,
  ): Request<T> {
    return attempt(() => {
      const context = this.context(options, signature);
      return this.layer.read(name, this.main, input(), context, convert);
    });
  }

  write<Name extends keyof XmlWrites, T>(
    name: Name,
    signature: Signature,
    options: unknown,
    input: () => XmlWrites[Name]['input'],
    convert: (output: XmlWrites[Name]['output']) => T,
  ): Request<T> {
    return attempt(() => {
      const context = this.context(options, signature);
      return this.layer.write(name, this.main, input(), context, convert);
    });
  }
}

/** Takes an id, or anything that has one, such as a node. */
export function checkId(what: string, value: unknown): number {
  return checkInteger(what, (value as { id?: unknown } | null | undefined)?.id ?? value, 1, LAST_ID);
}

export function checkKey(value: unknown): DocumentKey {
  return typeof value === 'string' ? checkName('The name of a document', value) : checkId('An id', value);
}
