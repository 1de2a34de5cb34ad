import { invalid } from '../../common/errors.js';
import type { Steps } from '../../common/progress.js';
import type { Reading, Writing } from '../../engine/layers/layer.js';
import type { TreeId } from '../../engine/storage/page-format.js';
import { ObjectMaker } from '../objects/from-xml.js';
import { toXml } from '../objects/to-xml.js';
import type { DocumentKey } from '../protocol.js';
import { XmlReader } from '../read/index.js';
import { collectionToRead } from '../store/collection.js';
import { Exporter } from '../store/exporter.js';
import { Kind } from '../store/format.js';
import { Navigator } from '../store/navigator.js';
import { documentWrites, requireTarget } from './documents.js';

export const objectReads = {
  /** Gives JSON, which the calling thread parses sooner than it would deserialize the object. */
  *exportObject(reading: Reading, main: TreeId, input: { target: DocumentKey; arrays: string[] }): Steps<string> {
    const node = requireTarget(new Navigator(reading, collectionToRead(reading, main)), input.target);
    // Only the root is taken, since the doctype would bring back default attributes that have been deleted.
    for (let more = node.kind === Kind.document && node.toFirstChild(); more; yield) {
      more = node.kind !== Kind.element && node.toNextSibling();
    }
    if (node.kind !== Kind.element) {
      throw invalid(`Node ${node.id} is neither an element nor a document, so it makes no object. Read its value`);
    }
    const maker = new ObjectMaker(input.arrays, 'Read its children one by one, or export it as XML');
    const reader = new XmlReader(maker);
    const exporter = new Exporter(undefined);
    const { out } = exporter;
    const steps = exporter.write(node);
    for (let isDone = false; !isDone; yield) {
      isDone = steps.next().done === true;
      reader.write(out.block.part(0, out.length));
      out.length = 0;
    }
    reader.end();
    return JSON.stringify(Object.fromEntries([maker.take()]));
  },
};

export const objectWrites = {
  /** `json` is a `CheckedElement`. */
  addObject(writing: Writing, main: TreeId, { json, name }: { json: string; name: string | undefined }): number {
    return documentWrites.import(writing, main, { source: toXml(JSON.parse(json)), order: { name } }).id as number;
  },
};
