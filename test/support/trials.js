/** How much of a random trial to run: `quick` in `npm test`, and `full` in `npm run test:slow` or with `TRIALS=full`. */
export function trials(quick, full) {
  return process.env.TRIALS === 'full' ? full : quick;
}
