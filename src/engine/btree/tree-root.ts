import { getUint48, setUint48 } from '../../common/bytes.js';
import {
  NO_PAGE,
  type PageNumber,
  POINTER_BYTES,
  pointerBirth,
  pointerPage,
  type Stamp,
  setPointer,
  type TreeId,
} from '../storage/page-format.js';

const FLAGS_AT = POINTER_BYTES + 6;
const HAS_LARGE_VALUES = 1;
export const ROOT_BYTES = FLAGS_AT + 2;

/**
 * One state of one tree. Stored as:
 *
 *    0  pointer to the root node; page 0 when the tree is empty
 *   12  u48  records
 *   18  u16  flags: 1 = some leaf may hold a large value
 */
export class TreeRoot {
  page: PageNumber = NO_PAGE;
  birth: Stamp = 0;
  records = 0;
  hasLargeValues = false;
  /** Not stored. Counts the changes made through this object, since a page that changes in place keeps its stamp. */
  edits = 0;

  constructor(readonly tree: TreeId) {}

  read(view: DataView, at: number): this {
    this.page = pointerPage(view, at);
    this.birth = pointerBirth(view, at);
    this.records = getUint48(view, at + POINTER_BYTES);
    this.hasLargeValues = (view.getUint16(at + FLAGS_AT, true) & HAS_LARGE_VALUES) !== 0;
    return this;
  }

  write(view: DataView, at: number): void {
    setPointer(view, at, this.page, this.birth);
    setUint48(view, at + POINTER_BYTES, this.records);
    view.setUint16(at + FLAGS_AT, this.hasLargeValues ? HAS_LARGE_VALUES : 0, true);
  }

  clone(): TreeRoot {
    const copy = new TreeRoot(this.tree);
    copy.page = this.page;
    copy.birth = this.birth;
    copy.records = this.records;
    copy.hasLargeValues = this.hasLargeValues;
    copy.edits = this.edits;
    return copy;
  }

  makeEmpty(): void {
    this.page = NO_PAGE;
    this.birth = 0;
    this.records = 0;
    this.hasLargeValues = false;
  }
}
