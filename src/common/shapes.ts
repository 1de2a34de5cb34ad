/**
 * V8 forgets the shape of a class when a full collection finds no instance of it, and drops all code that was compiled
 * for that shape. So a pause between requests would make the next ones several times slower, for a few hundred
 * milliseconds. One instance that stays alive prevents that.
 */

const specimens: object[] = [];

export function keepShapeOf(specimen: object): void {
  specimens.push(specimen);
}
