import { openSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { ReadStream } from 'node:tty';

/** The terminal itself, so that standard input can carry data meanwhile. */
function openKeyboard(): ReadStream | undefined {
  try {
    return new ReadStream(openSync(process.platform === 'win32' ? '\\\\.\\CONIN$' : '/dev/tty', 'r+'));
  } catch {
    return undefined;
  }
}

/** Reads a line without echo. Gives nothing if there is no terminal, or after Ctrl-D or Ctrl-C, which also aborts. */
export async function askSecret(question: string, interruption: AbortController): Promise<string | undefined> {
  const input = openKeyboard();
  if (input === undefined) return undefined;
  // With no output, readline edits the line and shows nothing. Echo is off before the question appears.
  const reader = createInterface({ input, terminal: true, historySize: 0, signal: interruption.signal });
  process.stderr.write(question);
  const answer = await new Promise<string | undefined>((resolve) => {
    reader.on('line', resolve).on('SIGINT', () => interruption.abort());
    for (const ending of ['close', 'error']) reader.on(ending, () => resolve(undefined));
  });
  reader.close();
  input.destroy();
  process.stderr.write('\n');
  return answer;
}
