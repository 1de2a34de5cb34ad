/** Brings a user's function to this thread: from its module, or from its own text if that stands alone. */

import { createHash } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { clearTimeout, setTimeout } from 'node:timers';
import { runInThisContext } from 'node:vm';
import { describeType, invalid, messageOf, SpindleError } from '../common/errors.js';
import { requirePackage } from '../common/installation.js';
import { CODE_TIMEOUT_MS } from '../common/limits.js';
import type { LoadedCode, UserFunction } from '../engine/methods/user-code.js';
import type { CodeSource } from '../protocol/operations.js';
import type { Home } from './home.js';
import type { Incoming } from './incoming.js';
import { transactionIn } from './scopes.js';

const ADVICE = 'Define all that it needs inside it, or pass { module, export } to have it loaded from a file';

/** What a function may name without defining it. Other globals are too easily a variable of the program's. */
const SHARED_NAMES = new Set(
  `undefined NaN Infinity arguments Object Array String Number Boolean BigInt Symbol Math Date RegExp JSON Intl Map Set
  WeakMap WeakSet Reflect Error TypeError RangeError SyntaxError parseInt parseFloat isNaN isFinite encodeURIComponent
  decodeURIComponent encodeURI decodeURI ArrayBuffer DataView Uint8Array Int8Array Uint16Array Int16Array Uint32Array
  Int32Array Float32Array Float64Array BigInt64Array BigUint64Array Buffer TextEncoder TextDecoder URL URLSearchParams
  structuredClone atob btoa console __name`.split(/\s+/),
);

/** The text as an expression, and the names in it that it does not define. */
function analyse(text: string): { expression: string; free: string[] } | undefined {
  const { parse } = requirePackage<typeof import('acorn')>('acorn');
  const { analyze } = requirePackage<typeof import('eslint-scope')>('eslint-scope');
  // A method's text is no expression by itself.
  for (const expression of [`(${text})`, `Object.values({${text}})[0]`]) {
    try {
      const tree = parse(expression, { ecmaVersion: 'latest', ranges: true });
      const { globalScope } = analyze(tree as never, { ecmaVersion: 2024 });
      const free = (globalScope?.through ?? []).map(({ identifier }) => identifier.name);
      return { expression, free: globalScope?.thisFound || usesOuterThis(globalScope) ? ['this', ...free] : free };
    } catch {
      // The other form may fit.
    }
  }
  return undefined;
}

function usesOuterThis(scope: unknown): boolean {
  const { childScopes = [] } = (scope ?? {}) as { childScopes?: { block: { type: string }; thisFound: boolean }[] };
  return childScopes.some((child) => child.block.type === 'ArrowFunctionExpression' && child.thisFound);
}

function fromText(what: string, text: string): unknown {
  const analysis = analyse(text);
  if (analysis === undefined)
    throw invalid(`${what} is built in or bound, and so cannot go to another thread. ${ADVICE}`);
  const captured = [...new Set(analysis.free)].filter((name) => !SHARED_NAMES.has(name));
  if (captured.length > 0) {
    throw invalid(`${what} runs on another thread, and cannot take along ${captured.join(', ')}. ${ADVICE}`);
  }
  // Bundlers that keep names wrap inner functions in a call of `__name`.
  return runInThisContext(`'use strict'; (__name) => ${analysis.expression}`)((inner: unknown) => inner);
}

async function importInTime(url: string): Promise<Record<string, unknown>> {
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<never>((_, reject) => {
    timer = setTimeout(() => reject(new Error(`it took more than ${CODE_TIMEOUT_MS} ms`)), CODE_TIMEOUT_MS);
  });
  try {
    return await Promise.race([import(url), late]);
  } catch (cause) {
    throw invalid(`Could not load ${url}: ${messageOf(cause)}`, cause);
  } finally {
    clearTimeout(timer);
  }
}

/** A module is run once in a thread's life, so its text is that of the first time too. */
const moduleTexts = new Map<string, string>();

async function textOfModule(url: string): Promise<string> {
  const text = moduleTexts.get(url) ?? (url.startsWith('file:') ? await readFile(new URL(url), 'utf8') : '');
  moduleTexts.set(url, text);
  return text;
}

export async function loadCode(option: string, source: CodeSource): Promise<LoadedCode> {
  const { name, version } = source;
  const run = 'text' in source ? fromText(option, source.text) : (await importInTime(source.module))[name];
  if (typeof run !== 'function') throw invalid(`${option} names the export ${name}, which is ${describeType(run)}`);
  if (run.constructor.name !== 'Function') throw invalid(`${option} must not be an async function or a generator`);
  const text = 'text' in source ? source.text : `${name} ${run} ${await textOfModule(source.module)}`;
  const fingerprint = createHash('sha256').update(`${version} ${text}`).digest('base64url').slice(0, 22);
  return { mark: { name, fingerprint }, run: run as UserFunction };
}

/** Runs `next` with what `loading` gives. Meanwhile the later requests of the transaction, if there is one, wait. */
export async function afterLoading<T>(
  home: Home,
  request: Incoming,
  load: () => Promise<T>,
  next: (loaded: T) => void,
): Promise<void> {
  const transaction = transactionIn(home, request);
  let failure: SpindleError | undefined;
  const release = transaction && home.holds.hold(transaction, (error) => (failure = error));
  request.keep();
  try {
    const loaded = await load();
    if (home.closed) throw new SpindleError('SPINDLE_CLOSED', 'The environment was closed while code was loaded');
    if (failure !== undefined) throw failure;
    next(loaded);
  } finally {
    release?.();
  }
}
