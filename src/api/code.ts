import { isAbsolute } from 'node:path';
import { pathToFileURL } from 'node:url';
import { describeType, invalid } from '../common/errors.js';
import { checkOptions } from '../common/validate.js';
import type { CodeSource } from '../protocol/operations.js';

/**
 * A function that runs on the pool. Give it either as it is, if it uses no variable from outside itself, or as an
 * export of a module. Its name and a hash of its text are stored, never its code.
 */
export type UserCode<F> =
  | F
  | {
      /** A URL, or an absolute path. */
      module: string | URL;
      /** Default `default`. */
      export?: string;
      /** Change it when the function has changed and the module's own text has not. */
      version?: string | number;
    };

const FIELDS = new Set(['module', 'export', 'version']);

export function sourceOf(option: string, code: unknown): CodeSource {
  if (typeof code === 'function') return { text: Function.prototype.toString.call(code), name: code.name, version: '' };
  if (typeof code !== 'object' || code === null) {
    throw invalid(`${option} must be a function, or { module, export }, not ${describeType(code)}`);
  }
  checkOptions(code, FIELDS, option);
  const { module, export: name = 'default', version = '' } = code as Exclude<UserCode<never>, never>;
  const place = String(module);
  if (!isAbsolute(place) && !/^(file|data):/.test(place)) {
    throw invalid(
      `The module of ${option} must be a file: URL or an absolute path, as in new URL('./keys.js', import.meta.url)`,
    );
  }
  if (typeof name !== 'string') throw invalid(`The export of ${option} must be a string, not ${describeType(name)}`);
  return { module: isAbsolute(place) ? pathToFileURL(place).href : place, name, version: String(version) };
}
