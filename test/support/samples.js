/** The fenced blocks of the README and the docs. */

import { readdirSync, readFileSync } from 'node:fs';

const ROOT = new URL('../../', import.meta.url);
const FENCE = /^( *)(`{3,}|~{3,})([^\n]*)\n(.*?)^\1\2$/gms;
const PAGES = ['README.md', ...readdirSync(new URL('docs', ROOT)).map((name) => `docs/${name}`)];

/** The commands of a shell sample, without their comments and variables. */
export const commandsIn = (text) =>
  text
    .replace(/\\\n|(^| )#.*/gm, '')
    .split(/\n|&&/)
    .map((command) => command.trim().replace(/^(\w+=\S+ )+/, ''))
    .filter((command) => command !== '');

/** A block's kind is its language, or `scripts` for a shell sample that runs npm or node. */
function kindOf(language, text) {
  return language === 'sh' && commandsIn(text).some((command) => /^(npm|node) /.test(command)) ? 'scripts' : language;
}

export const SAMPLES = PAGES.filter((page) => page.endsWith('.md')).flatMap((page) =>
  [...readFileSync(new URL(page, ROOT), 'utf8').matchAll(FENCE)].map(([, , , language, text]) => ({
    page,
    kind: kindOf(language, text),
    text,
  })),
);

/** Each page that has samples of this kind, with their texts in order. */
export function samplesByPage(kind) {
  const pages = new Map();
  for (const { page, text } of SAMPLES.filter((sample) => sample.kind === kind)) {
    pages.set(page, [...(pages.get(page) ?? []), text]);
  }
  return pages;
}
