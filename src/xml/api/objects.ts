import { READ_OPTIONS, type ReadOptions, signature, WRITE_OPTIONS, type WriteOptions } from '../../api/options.js';
import { same } from '../../common/ignore.js';
import { checkName, checkNames } from '../../common/validate.js';
import type { Request } from '../../requests/request.js';
import { checkObject } from '../objects/from-object.js';
import type { XmlObject } from '../objects/shape.js';
import type { AddOptions } from './importing.js';
import { checkKey, type XmlLink } from './link.js';

/** The options of `addObject`. */
export interface AddObjectOptions extends WriteOptions, Pick<AddOptions, 'name'> {}

/** The options of `exportObject`. */
export interface ExportObjectOptions extends ReadOptions {
  /** The names of the elements that are to be arrays even where there is only one. */
  arrays?: readonly string[];
}

const ADD_OBJECT = signature('addObject', ['name'], WRITE_OPTIONS);
const EXPORT_OBJECT = signature('exportObject', ['arrays'], READ_OPTIONS);

export function addObject(link: XmlLink, object: unknown, options: AddObjectOptions | undefined): Request<number> {
  const input = () => ({
    json: JSON.stringify(checkObject(object)),
    name: options?.name === undefined ? undefined : checkName('The name of a document', options.name),
  });
  return link.write('addObject', ADD_OBJECT, options, input, same);
}

export function exportObject(link: XmlLink, target: unknown, options?: ExportObjectOptions): Request<XmlObject> {
  const input = () => ({ target: checkKey(target), arrays: checkNames('arrays', options?.arrays ?? []) });
  return link.read('exportObject', EXPORT_OBJECT, options, input, (json) => JSON.parse(json));
}
