/** What must be known of a damaged store before any page can be read: its header, its page size and its key. */

import { Block } from '../../common/bytes.js';
import { hasCode } from '../../common/errors.js';
import { MIN_PAGE_BYTES } from '../../common/limits.js';
import type { Steps } from '../../common/progress.js';
import { isPageSize } from '../../common/validate.js';
import type { Cipher } from '../storage/cipher.js';
import type { Directory, DiskFile } from '../storage/files.js';
import { HEADER_BYTES, type Header, HeaderCopies, KEY_SLOT_AT } from '../storage/header.js';
import { KEY_SLOT_BYTES, looksLikeSlot, readSpareSlot } from '../storage/key-slot.js';
import { findPageFormat, readFully } from './source.js';

export interface Identity {
  readonly pageSize: number;
  /** Unknown without a header or a sound page. */
  readonly isEncrypted: boolean | undefined;
  /** All that may be copies of the wrapped key, the likeliest first. */
  readonly keySlots: readonly Buffer[];
}

/** Gives nothing in place of the errors that damage causes. */
export function unlessDamaged<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (hasCode(error, 'SPINDLE_CORRUPT') || (hasCode(error, 'SPINDLE_IO') && !isRefused(error))) return undefined;
    throw error;
  }
}

/** A file that we may not open is not lost, and its owner can do better than we would. */
function isRefused({ cause }: Error): boolean {
  return ['EACCES', 'EPERM', 'EMFILE', 'ENFILE'].includes((cause as NodeJS.ErrnoException | undefined)?.code ?? '');
}

/** With `authenticate`, it must also have been written under that cipher, or none. */
export function findHeader(file: DiskFile | undefined, authenticate?: { cipher?: Cipher }): Header | undefined {
  const header = unlessDamaged(() => {
    const copies = file && new HeaderCopies(file);
    if (authenticate !== undefined) copies?.authenticate(authenticate.cipher);
    return copies?.newest();
  });
  return header !== undefined && isPageSize(header.pageSize) ? header : undefined;
}

export function* identify(directory: Directory, file: DiskFile | undefined): Steps<Identity> {
  const header = findHeader(file);
  const format = header
    ? { pageSize: header.pageSize, isEncrypted: header.keySlot !== undefined }
    : file && (yield* findPageFormat(file));
  const pageSize = format?.pageSize ?? MIN_PAGE_BYTES;
  const slots = [header?.keySlot, unlessDamaged(() => readSpareSlot(directory)), ...slotsInHeaders(file, pageSize)];
  const keySlots = slots.filter((slot): slot is Buffer => slot !== undefined);
  return {
    pageSize,
    isEncrypted: format?.isEncrypted,
    keySlots: keySlots.filter((slot, at) => keySlots.findIndex((other) => other.equals(slot)) === at),
  };
}

/** A header whose checksum fails may still have its key whole. */
function slotsInHeaders(file: DiskFile | undefined, pageSize: number): (Buffer | undefined)[] {
  return [0, pageSize].map((position) => {
    const block = Block.zeroed(HEADER_BYTES);
    const isRead = readFully(file, block, HEADER_BYTES, position);
    const slot = block.bytes.subarray(KEY_SLOT_AT, KEY_SLOT_AT + KEY_SLOT_BYTES);
    return isRead && looksLikeSlot(slot) ? slot : undefined;
  });
}

/** Differs once someone has written to the store, which always begins with a checkpoint. */
export function fingerprintOf(file: DiskFile | undefined): string {
  const block = Block.zeroed(HEADER_BYTES);
  readFully(file, block, HEADER_BYTES, 0);
  return block.bytes.toString('latin1');
}
