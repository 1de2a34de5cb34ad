import { isCommitting, isWrite, Op } from '../../protocol/operations.js';
import type { Incoming } from '../incoming.js';

/** A transaction with all those within it. */
interface Family {
  readonly root: number;
  readonly ids: Set<number>;
  /** Until an owner has answered, all its requests can go to another. */
  answered: boolean;
  hasWritten: boolean;
  isLost: boolean;
}

/** Whether it ends its transaction, whatever comes of it. */
export function isEnding(op: number): boolean {
  return op === Op.commit || op === Op.prepare || op === Op.abort;
}

function newFamily(root: number): Family {
  return { root, ids: new Set([root]), answered: false, hasWritten: false, isLost: false };
}

/** A client's open transactions. An owner takes all that it has heard of with it. Each request is one of a transaction. */
export class Families {
  private readonly byId = new Map<number, Family>();

  find({ context }: Incoming): Family | undefined {
    return this.byId.get(context);
  }

  /** For a request that is about to be sent. */
  note(request: Incoming): Family {
    const { op, call } = request;
    const family = this.find(request) ?? this.join(request);
    family.hasWritten ||= isWrite(op) || isCommitting(call);
    return family;
  }

  /** For a request that has had its outcome, from an owner or not. */
  settled(request: Incoming, succeeded: boolean): void {
    const { op, context } = request;
    const family = this.find(request);
    if (family === undefined) return;
    family.answered = true;
    if (!isEnding(op) && (succeeded || op !== Op.begin)) return;
    for (const ended of context === family.root ? family.ids : [context]) this.byId.delete(ended);
    family.ids.delete(context);
  }

  lose(): void {
    for (const family of this.byId.values()) family.isLost ||= family.answered;
  }

  private join(request: Incoming): Family {
    const { op, context } = request;
    const input = request.input();
    const parent = op === Op.begin ? input.block.view.getUint32(input.at + 1, true) : 0;
    const family = parent === 0 ? newFamily(context) : (this.byId.get(parent) ?? newFamily(parent));
    family.ids.add(context);
    this.byId.set(family.root, family).set(context, family);
    return family;
  }
}
