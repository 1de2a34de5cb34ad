/** For a result or a rejection that nobody needs. */
export function ignore(): void {}

/** For a result that needs no converting. */
export const same = <T>(value: T): T => value;

/** Runs a step whose failure nothing depends on, such as tidying that a later owner does again. */
export function bestEffort(step: () => void): void {
  try {
    step();
  } catch {
    // The caller goes on as it would have.
  }
}
