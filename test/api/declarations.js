/** Reads the declaration files that tsc writes, in which a statement begins at the margin and nothing else does. */

import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

const DECLARATION = /^(export )?(?:declare )?(?:abstract )?(?:class|interface|type|const|function|enum) (\w+)/;
const LIST = /^(import|export) (?:type )?\{(.*)\}(?: from '(.*)')?;$/s;
/** A name that is neither a member's nor a parameter's, perhaps of another file. Or a string, to pass over it. */
const REFERENCE = /import\("([^"]+)"\)\.(\w+)|'[^']*'|"[^"]*"|(?<!\.)\b(\w+)\b(?:\.(\w+))?(?!\??[:(])/g;

const modules = new Map();

/** Nothing for another package. */
const moduleAt = (from, specifier) =>
  specifier.startsWith('.') ? moduleOf(join(dirname(from), specifier)) : undefined;

function statementsIn(path) {
  return readFileSync(path, 'utf8')
    .replace(/^ *\/\*\*.*?\*\/\n/gms, '')
    .replace(/^ *(#private|private|protected)\b(?! constructor).*;\n/gm, '')
    .trim()
    .split(/\n(?=[a-z])/);
}

/** `names` and `exports` map to functions that give a declaration, so that only the files that matter are read. */
function moduleOf(script) {
  const path = script.replace(/\.js$/, '.d.ts');
  if (modules.has(path)) return modules.get(path);
  const module = { path, names: new Map(), exports: new Map(), namespaces: new Map() };
  modules.set(path, module);
  for (const statement of statementsIn(path)) addStatement(module, statement);
  return module;
}

function addStatement(module, statement) {
  const { path, names, exports, namespaces } = module;
  const [, exported, name] = DECLARATION.exec(statement) ?? [];
  const [, verb, list, from] = LIST.exec(statement) ?? [];
  const [, namespace, whole] =
    /^(?:export (?:type )?\*|import (?:type )?\* as (\w+)) from '(.*)';$/.exec(statement) ?? [];
  if (name !== undefined) {
    // Overloads, and a type and a value of one name, make one declaration.
    const declaration = names.get(name)?.() ?? { name, module, statements: [] };
    declaration.statements.push(statement.replace(/^(export )?(declare )?/, ''));
    names.set(name, () => declaration);
    if (exported) exports.set(name, () => declaration);
  } else if (list !== undefined) {
    for (const [, original, alias = original] of list.matchAll(/(?:type )?(\w+)(?: as (\w+))?/g)) {
      const find = () => (from === undefined ? names : moduleAt(path, from)?.exports)?.get(original)();
      (verb === 'import' ? names : exports).set(alias, find);
    }
  } else if (namespace !== undefined) {
    namespaces.set(namespace, whole);
  } else if (whole !== undefined) {
    for (const entry of moduleAt(path, whole).exports) exports.set(...entry);
  } else if (!statement.startsWith('import ')) {
    throw new Error(`${path} has a statement of an unknown form: ${statement}`);
  }
}

/** The declarations that a compiled script exports, by name. */
export const exportsOf = (script) => new Map([...moduleOf(script).exports].map(([name, find]) => [name, find()]));

/** Of a table whose keys make a type, only the keys are public. So they stand in its place. */
export function sourceOf({ module, statements }) {
  return statements.join('\n').replace(/keyof typeof (\w+)/g, (whole, name) => {
    const keys = [
      ...module.names
        .get(name)()
        .statements[0].matchAll(/^ {4}(?:readonly )?'?([\w-]+)'?[:(]/gm),
    ];
    return keys.length === 0 ? whole : keys.map(([, key]) => `'${key}'`).join(' | ');
  });
}

/** The package's own declarations that one names. */
export function referencesOf(declaration) {
  const { module } = declaration;
  const exportedBy = (specifier, name) => moduleAt(module.path, specifier)?.exports.get(name)();
  return [...sourceOf(declaration).matchAll(REFERENCE)].flatMap(([, specifier, imported, name, member]) => {
    if (specifier !== undefined) return exportedBy(specifier, imported) ?? [];
    if (module.namespaces.has(name)) return exportedBy(module.namespaces.get(name), member) ?? [];
    return module.names.get(name)?.() ?? [];
  });
}
