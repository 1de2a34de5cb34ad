import { invalid, messageOf } from '../../common/errors.js';
import type { TreeId } from '../storage/page-format.js';
import type { CodeMark, Role } from './definition.js';

export type UserFunction = (...inputs: unknown[]) => unknown;

/** A function that this thread can call. */
export interface LoadedCode {
  readonly mark: CodeMark;
  readonly run: UserFunction;
}

const WHAT: Record<Role, string> = {
  compare: 'comparator',
  compareDuplicates: 'comparator of duplicates',
  hash: 'hash function',
  extract: 'index function',
  nullify: 'nullify function',
};

export function describeCode(role: Role, { name }: CodeMark): string {
  return name === '' ? WHAT[role] : `${WHAT[role]} ${JSON.stringify(name)}`;
}

/** The user's functions that have been handed to this thread. The store holds none: opening it runs nothing. */
export class UserCode {
  private readonly functions = new Map<string, UserFunction>();

  /** From now on `run` is called wherever a definition of `tree` has `mark`. What it throws becomes `SPINDLE_INVALID`. */
  add(tree: TreeId, role: Role, mark: CodeMark, run: UserFunction): void {
    this.functions.set(`${tree} ${role} ${mark.fingerprint}`, (...inputs) => {
      try {
        return run(...inputs);
      } catch (cause) {
        throw invalid(`The ${describeCode(role, mark)} threw: ${messageOf(cause)}`, cause);
      }
    });
  }

  find(tree: TreeId, role: Role, mark: CodeMark): UserFunction | undefined {
    return this.functions.get(`${tree} ${role} ${mark.fingerprint}`);
  }
}
