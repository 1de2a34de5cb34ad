import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const SCRIPT = fileURLToPath(new URL('../oracle/xapian-driver.py', import.meta.url));

/** Has Debian's python3-xapian index the texts in `folder`/xapian, and gives its answers. */
export function askXapian(folder, texts, questions) {
  const paths = ['xapian', 'texts.json', 'questions.json'].map((name) => join(folder, name));
  writeFileSync(paths[1], JSON.stringify(texts));
  writeFileSync(paths[2], JSON.stringify(questions));
  return JSON.parse(execFileSync('/usr/bin/python3', [SCRIPT, ...paths], { maxBuffer: 2 ** 29 }));
}
