import { hasCode, SpindleError } from '../common/errors.js';
import type { Shell } from './shell.js';

const MAX_TRIES = 3;

/** An empty variable counts as none. */
export function givenPassword(shell: Shell, variable = 'SPINDLE_PASSWORD'): string | undefined {
  return shell.io.env[variable] || undefined;
}

/** Runs `attempt` with the environment's password. If there is none and one is needed, asks and runs it again. */
export async function withPassword<T>(
  shell: Shell,
  what: string,
  attempt: (password: string | undefined) => PromiseLike<T>,
): Promise<T> {
  const given = givenPassword(shell);
  for (let password = given, tries = 0; ; tries++) {
    try {
      return await attempt(password);
    } catch (error) {
      if (!hasCode(error, 'SPINDLE_PASSWORD') || given !== undefined || tries === MAX_TRIES) throw error;
      password = await shell.askPassword(tries === 0 ? `Password for ${what}: ` : 'That is not it. Password: ');
      if (!password) throw error;
    }
  }
}

/** From the variable, or typed twice. */
export async function newPassword(shell: Shell, variable: string): Promise<string> {
  const given = givenPassword(shell, variable);
  if (given !== undefined) return given;
  const typed = await shell.askPassword('New password: ');
  if (!typed)
    throw new SpindleError('SPINDLE_PASSWORD', `A new password is needed. Type one, or put it in ${variable}`);
  if (typed !== (await shell.askPassword('Once more: '))) {
    throw new SpindleError('SPINDLE_PASSWORD', 'The two passwords differ. Nothing was changed');
  }
  return typed;
}
