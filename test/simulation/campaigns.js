import { runCrashes } from './crashes.js';
import { runDamage } from './damage.js';
import { runFaults } from './faults.js';

const CAMPAIGNS = { crashes: runCrashes, faults: runFaults, damage: runDamage };

export function newTotals() {
  return { crashPoints: 0, duringRecovery: 0, faults: 0, damages: 0, refused: 0, tornTails: 0 };
}

/** Runs `{ campaign, workload, durability, seed }`. A plan always runs the same way, and a failure says how to. */
export function runPlan(plan, totals) {
  try {
    CAMPAIGNS[plan.campaign](plan, totals);
  } catch (error) {
    const command = `node test/simulation/soak.js --plan '${JSON.stringify(plan)}'`;
    throw new Error(`${error.message}\nTo repeat: ${command}`, { cause: error });
  }
}
