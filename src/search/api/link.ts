import type { Connection } from '../../api/connection.js';
import { LayerLink } from '../../api/layer-link.js';
import type { Context } from '../../api/message.js';
import { READ_OPTIONS, signature, WRITE_OPTIONS } from '../../api/options.js';
import type { Codecs } from '../../api/table.js';
import { SpindleError } from '../../common/errors.js';
import { attempt, type Request } from '../../requests/request.js';
import { KIND, type Opened, type Reads, type Writes } from '../common/protocol.js';
import { Listing } from './listing.js';

export type SearchLink = LayerLink<Reads, Writes>;
export const linkTo = (connection: Connection): SearchLink => new LayerLink(connection, KIND);

/** A method of the handle: its name, its options, and which of them are its own. */
export type Call = readonly [name: string, options: unknown, own?: string[]];

type ListName = 'terms' | 'termsOf' | 'postings' | 'spellings' | 'synonymKeys' | 'metadataKeys';

/** What stands behind one `SearchIndex`. Each `input` runs after the options have been checked, and may throw. */
export class IndexLink {
  closed = false;

  constructor(
    readonly link: SearchLink,
    readonly name: string,
    readonly opened: Opened,
    readonly codecs: Codecs,
  ) {}

  context([name, options, own = []]: Call, shared: string[]): Context {
    if (this.closed) throw new SpindleError('SPINDLE_CLOSED', 'This search index handle is closed');
    const { connection } = this.link;
    return options === undefined ? connection.defaults : connection.context(options, signature(name, own, shared));
  }

  read<Name extends keyof Reads, T>(
    call: Call,
    name: Name,
    input: () => Reads[Name]['input'],
    convert: (output: Reads[Name]['output']) => T,
  ): Request<T> {
    return attempt(() => {
      const context = this.context(call, READ_OPTIONS);
      return this.link.read(name, this.opened.main, input(), context, convert);
    });
  }

  write<Name extends keyof Writes, T>(
    call: Call,
    name: Name,
    input: () => Writes[Name]['input'],
    convert: (output: Writes[Name]['output']) => T,
  ): Request<T> {
    return attempt(() => {
      const context = this.context(call, WRITE_OPTIONS);
      return this.link.write(name, this.opened.main, input(), context, convert);
    });
  }

  /** Throws at once if the arguments are wrong. */
  list<Name extends ListName, T>(
    call: Call,
    name: Name,
    input: () => Omit<Reads[Name]['input'], 'after'>,
    convert: (items: Reads[Name]['output']['items']) => T[],
  ): Listing<T> {
    const context = this.context(call, READ_OPTIONS);
    const order = input();
    return new Listing(this.link.connection, context, (after, within) =>
      this.link.read(name, this.opened.main, { ...order, after } as Reads[Name]['input'], within, (page) => ({
        items: convert(page.items),
        next: page.next,
      })),
    );
  }
}
