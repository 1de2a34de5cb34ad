import { describeType, invalid, SpindleError } from './errors.js';

/** How far a long job has come. Each phase counts from 0. */
export interface Progress {
  readonly phase: string;
  readonly unit: 'bytes' | 'pages' | 'records';
  readonly done: number;
  /** Absent where it is not known in advance. */
  readonly total?: number;
}

/** Work that yields often, so that its thread can do other things. A number says how much of the phase is done. */
export type Steps<T = void> = Generator<unknown, T>;

/** Begins a phase of the work. */
export type BeginPhase = (phase: string, unit: Progress['unit'], total?: number) => void;

/** Runs steps to their end without a pause. */
export function finish<T>(steps: Steps<T>): T {
  for (;;) {
    const step = steps.next();
    if (step.done) return step.value;
  }
}

export function checkOnProgress(onProgress: unknown): void {
  if (onProgress !== undefined && typeof onProgress !== 'function') {
    throw invalid(`onProgress must be a function, not ${describeType(onProgress)}`);
  }
}

export function abortedByOnProgress(cause: unknown): SpindleError {
  return new SpindleError('SPINDLE_ABORTED', 'The job was aborted, because onProgress threw', { cause });
}
