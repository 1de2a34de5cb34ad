/** Cuts the power, and kills the process, at every step of a workload. */

import assert from 'node:assert/strict';
import { Level } from '../../dist/src/common/durability.js';
import { DATA_FILE } from '../../dist/src/engine/storage/files.js';
import { Random } from '../support/random.js';
import { SimulatedDisk } from './disk.js';
import { Host } from './host.js';
import { Model } from './model.js';
import { assertWithinLimits } from './tables.js';
import { Run, randomSettings, WORKLOADS } from './workloads.js';

const KILL_SHARE = 0.25;
const READ_ONLY_SHARE = 0.1;
/** The share of crashes whose recovery is itself cut short at every step. */
const NESTED_SHARE = 0.015;
/** Each life goes on from a crash of the one before, so that what crashes leave behind piles up. */
const LIVES = 4;

/** The disk as a crash would leave it, and what had been promised by then. */
export function crashOf({ disk, model, settings }, random, kills) {
  return {
    disk: kills ? disk.afterKill(random) : disk.afterPowerCut(random),
    model: model.clone().lose(kills ? Level.write : Level.sync),
    settings,
    place: `${kills ? 'kill' : 'power cut'} after ${disk.lastChange}`,
  };
}

/**
 * Notes a host's crashes as it runs. They are checked afterwards, since the engine keeps buffers for each thread,
 * and so cannot be entered from within its own call to the disk.
 */
export class CrashRecorder {
  crashes = [];

  constructor(host, random, share = 1) {
    this.note = () => {
      this.crashes.push(crashOf(host, random, false));
      if (random.chance(KILL_SHARE)) this.crashes.push(crashOf(host, random, true));
    };
    this.random = random;
    host.disk.beforeChange = () => random.chance(share) && this.note();
  }

  check(totals, nestedShare) {
    const crashes = this.crashes.splice(0);
    for (const crash of crashes) checkCrash(crash, this.random, totals, nestedShare);
    return crashes;
  }
}

function hostAfter({ disk, model, settings }, random, readOnly = false) {
  return new Host(disk.afterKill(random), model.clone(), random, { ...settings, readOnly });
}

export function checkCrash(crash, random, totals, nestedShare = 0) {
  try {
    if (random.chance(READ_ONLY_SHARE)) checkReadOnly(hostAfter(crash, random, true));
    const host = hostAfter(crash, random);
    const recorder = new CrashRecorder(host, random, random.chance(nestedShare) ? 1 : 0);
    host.open().assertTakesWrites();
    host.assertVerifies();
    host.close();
    totals.crashPoints++;
    totals.duringRecovery += recorder.check(totals, 0).length;
  } catch (error) {
    throw new Error(`${crash.place}: ${error.message}`, { cause: error });
  }
}

function checkReadOnly(host) {
  if (!host.disk.files.has(DATA_FILE)) return;
  host.disk.beforeChange = () => host.disk.misuses.push('a change to a store that is open for reading');
  host.open().assertVerifies();
  host.close();
}

export function runCrashes(plan, totals) {
  const random = new Random(plan.seed);
  const { length } = WORKLOADS[plan.workload];
  const stride = (plan.stride ?? 1) * (WORKLOADS[plan.workload].stride ?? 1);
  let host = new Host(new SimulatedDisk(random.uint32()), new Model(), random, randomSettings(random));
  host.disk.ignoredSync = plan.ignoredSync;
  for (let life = 0; life < LIVES; life++) {
    const recorder = new CrashRecorder(host, random, 1 / stride);
    const run = new Run(host, plan);
    let latest = [crashOf(host, random, false)];
    const check = () => {
      const crashes = recorder.check(totals, NESTED_SHARE / stride);
      if (crashes.length > 0) latest = crashes;
    };
    for (let left = life === 0 ? length : 1 + random.below(random.pick([2, length / 2])); left > 0; left--) {
      if (host.writer === undefined) host.open();
      const promised = host.unsettled.size;
      run.step();
      if (host.writer !== undefined) assertWithinLimits(host.writer);
      // An acknowledgement changes what a crash must keep, though not the disk.
      if (host.unsettled.size <= promised || left === 1) recorder.note();
      check();
    }
    if (host.writer !== undefined && random.chance(0.5)) {
      host.read();
      host.assertVerifies();
      host.close();
      recorder.note();
      check();
    }
    assert.deepEqual(host.disk.misuses, []);
    host = hostAfter(random.pick(latest), random);
  }
}
