import { READ_OPTIONS, type ReadOptions, signature } from '../../api/options.js';
import { checkNames } from '../../common/validate.js';
import { attempt, type Request } from '../../requests/request.js';
import type { XmlObject } from '../objects/shape.js';
import { objectToXml } from '../objects/to-xml.js';
import { type AddOptions, importXml, WHERE_AND_HOW } from './importing.js';
import { checkKey, type XmlLink } from './link.js';

/** The options of `addObject`. */
export type AddObjectOptions = Omit<AddOptions, 'encoding'>;

/** The options of `exportObject`. */
export interface ExportObjectOptions extends ReadOptions {
  /** The names of the elements that are to be arrays even where there is only one. */
  arrays?: readonly string[];
}

const ADD_OBJECT = signature('addObject', ['name'], WHERE_AND_HOW);
const EXPORT_OBJECT = signature('exportObject', ['arrays'], READ_OPTIONS);

export function addObject(link: XmlLink, object: unknown, options: AddObjectOptions | undefined): Request<number> {
  return attempt(() => importXml(link, ADD_OBJECT, objectToXml(object), options, ({ id }) => id as number));
}

export function exportObject(link: XmlLink, target: unknown, options?: ExportObjectOptions): Request<XmlObject> {
  const input = () => ({ target: checkKey(target), arrays: checkNames('arrays', options?.arrays ?? []) });
  return link.read('exportObject', EXPORT_OBJECT, options, input, (json) => JSON.parse(json));
}
