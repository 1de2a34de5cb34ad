/** The public API as text. It names no source file and holds no comment, so only a change that users can see alters it. */

import { readFileSync } from 'node:fs';
import { constants } from 'node:os';
import { fileURLToPath } from 'node:url';
import { output } from '../support/cli.js';
import { exportsOf, referencesOf, sourceOf } from './declarations.js';

const ROOT = new URL('../../', import.meta.url);
export const SNAPSHOT = new URL('snapshot.txt', import.meta.url);
const WIDTH = 120;

const byCodeUnits = (a, b) => (a > b) - (a < b);
const heading = (title) => `\n## ${title}\n`;

function textOf(declaration) {
  const text = sourceOf(declaration).replace(/import\("\.[^"]*"\)\./g, '');
  const isLongUnion = text.length > WIDTH && /^type \w+ = '.*';$/.test(text);
  return isLongUnion ? text.replace(/ (=|\|) /g, (_, sign) => `${sign === '=' ? ' =' : ''}\n    | `) : text;
}

/** Adds what only running shows: a constant's value, and whether a class is there or only its type. */
function exportText(name, declaration, values) {
  const text = textOf(declaration);
  if (name !== declaration.name) return `export { ${declaration.name} as ${name} }\n${text}`;
  if (/^(abstract )?class /.test(text) && !(name in values)) return `export (type only) ${text}`;
  const isData = typeof values[name] === 'number' || typeof values[name] === 'string' || Array.isArray(values[name]);
  // An errno is the system's.
  const hidesValue = isData && !text.includes(' = ') && !(name in constants.errno);
  return `export ${hidesValue ? text.replace(/;$/, ` = ${JSON.stringify(values[name])};`) : text}`;
}

async function entryPoints() {
  const { exports } = JSON.parse(readFileSync(new URL('package.json', ROOT), 'utf8'));
  const shown = new Set();
  const lines = [];
  for (const [subpath, { default: script }] of Object.entries(exports)) {
    if (script === undefined) continue;
    const entry = subpath.replace('.', 'spindledb');
    const values = await import(entry);
    const declarations = exportsOf(fileURLToPath(new URL(script, ROOT)));
    lines.push(heading(entry));
    for (const name of new Set([...declarations.keys(), ...Object.keys(values)].sort(byCodeUnits))) {
      const declaration = declarations.get(name);
      if (declaration === undefined) throw new Error(`${entry} exports ${name}, and has no declaration for it`);
      lines.push(shown.has(declaration) ? `export { ${name} }` : exportText(name, declaration, values));
      shown.add(declaration);
    }
  }
  const reached = new Set(shown);
  for (const declaration of reached) for (const other of referencesOf(declaration)) reached.add(other);
  const unnamed = [...reached].filter((declaration) => !shown.has(declaration));
  return [...lines, heading('Not exported, but part of the above'), ...unnamed.map(textOf).sort(byCodeUnits)];
}

/** The rows of a help text, as the heading, the term and the description of each. */
function rowsOf(help) {
  return help
    .replace(/\n {4,}/g, ' ')
    .split('\n\n')
    .flatMap((section) => {
      const [title, ...rows] = section.split('\n');
      return rows.map((row) => [title, ...row.trim().split(/ {2,}/)]);
    });
}

async function command(words) {
  const help = await output([...words, '--help']);
  const rows = rowsOf(help).filter(([title, term]) => term !== '' && /^[A-Z]\w+( \w+)?:$/.test(title));
  const under = (wanted) => rows.filter(([title]) => wanted(title));
  const lines = [help.split('\n')[0].replace('Usage: ', '')];
  for (const [, flags, description = ''] of under((title) => title !== 'Global Options:')) {
    if (!flags.startsWith('-') || (words.length > 0 && flags === '-h, --help')) continue;
    lines.push(`    ${flags} ${/\((choices|default): .*\)$/.exec(description)?.[0] ?? ''}`.trimEnd());
  }
  for (const [, name] of under((title) => !/^(Arguments|Examples):$/.test(title))) {
    if (/^[a-z]+$/.test(name) && name !== 'help') lines.push(...(await command([...words, name])));
  }
  return lines;
}

export async function describeApi() {
  const title = '# The public API of spindledb. `npm run api` writes this file, and test/api.test.js compares it.';
  return `${[title, ...(await entryPoints()), heading('spindle'), ...(await command([]))].join('\n')}\n`;
}
