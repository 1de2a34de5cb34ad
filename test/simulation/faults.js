/** Makes each call to the disk fail in turn, once and lastingly. */

import { Level } from '../../dist/src/common/durability.js';
import { Random } from '../support/random.js';
import { CrashRecorder, checkCrash, crashOf } from './crashes.js';
import { SimulatedDisk, systemError } from './disk.js';
import { BLOCK_BYTES, randomFate } from './file.js';
import { Host } from './host.js';
import { Model } from './model.js';
import { Run, randomSettings, WORKLOADS } from './workloads.js';

const IO_CODES = ['SPINDLE_IO', 'SPINDLE_COMMIT_UNKNOWN'];
const ACTIONS_AFTER_FAULT = 8;
const CRASH_SHARE = 0.02;

function fail(code) {
  throw systemError(code);
}

/** Takes part of a write, and fails the call that brings the rest. */
function partly(code) {
  return (call, perform, fault) => {
    if (call.kind !== 'write' || call.length < 2 || fault.random.chance(0.5)) fail(code);
    fault.nextWriteFails = code;
    return perform(1 + fault.random.below(call.length - 1));
  };
}

/** `strikes` says whether a call can fail in this way, and `codes` what users may then be told. */
export const FAULTS = {
  'full disk': {
    codes: ['SPINDLE_DISK_FULL'],
    strikes: ({ kind, file, position, length }) =>
      kind === 'create' ||
      (kind === 'write' && position + length > Math.ceil(file.cached.size / BLOCK_BYTES) * BLOCK_BYTES),
    perform: partly('ENOSPC'),
  },
  'full copy-on-write disk': {
    codes: ['SPINDLE_DISK_FULL', 'SPINDLE_COMMIT_UNKNOWN'],
    strikes: ({ kind }) => ['create', 'write', 'rename', 'truncate'].includes(kind),
    perform: partly('ENOSPC'),
  },
  'EIO on changes': {
    codes: IO_CODES,
    strikes: ({ kind }) => ['create', 'write', 'rename', 'truncate', 'remove'].includes(kind),
    perform: partly('EIO'),
  },
  'EIO after the change': {
    codes: IO_CODES,
    strikes: ({ kind }) => ['write', 'rename', 'truncate', 'remove'].includes(kind),
    perform(_, perform) {
      perform();
      fail('EIO');
    },
  },
  'EIO on reads': {
    codes: ['SPINDLE_IO'],
    strikes: ({ kind }) => ['read', 'size', 'open', 'list'].includes(kind),
    perform: () => fail('EIO'),
  },
  'short reads and writes': {
    codes: [],
    strikes: ({ length }) => length > 1,
    perform: ({ length }, perform, { random }) => perform(1 + random.below(length - 1)),
  },
  'failed sync': {
    codes: IO_CODES,
    strikes: ({ kind }) => kind === 'sync' || kind === 'syncDirectory',
    perform({ file }, _, { random, disk }) {
      file?.failSync(randomFate(random));
      disk.hasFailedSync = true;
      fail('EIO');
    },
  },
};

/** One kind of fault, which strikes the call of number `step` among those it can, and if `lasts` all later ones. */
export class Fault {
  strikes = 0;
  calls = 0;
  nextWriteFails;

  constructor(host, { name, step, lasts }, random) {
    const kind = FAULTS[name];
    this.disk = host.disk;
    this.random = random;
    host.disk.intercept = (call, perform) => {
      const code = this.nextWriteFails;
      this.nextWriteFails = undefined;
      if (code !== undefined && call.kind === 'write') fail(code);
      if (!kind.strikes(call) || this.calls++ < step || (this.strikes > 0 && !lasts)) return perform();
      this.strikes++;
      host.allowedCodes = kind.codes;
      return kind.perform(call, perform, this);
    };
  }
}

/** Where every trial of a plan starts: an empty directory, or a store whose process was killed. */
function startOf(plan, random) {
  const host = new Host(new SimulatedDisk(random.uint32()), new Model(), random, randomSettings(random));
  const run = new Run(host, plan);
  for (let left = random.pick([0, 1, 1]) * WORKLOADS[plan.workload].length; left > 0; left--) {
    if (host.writer === undefined) host.open();
    run.step();
  }
  return crashOf(host, random, true);
}

function tryOpen(host, fault) {
  const { strikes } = fault;
  if (!host.attempt(() => host.open(() => fault.strikes === strikes))) host.disk.assertTidy();
}

/** Gives false if the workload ended before the fault's step came. */
function trial(plan, start, details, totals) {
  // The workload's own generator is left alone, so that every trial takes the same steps up to its fault.
  const random = new Random(plan.seed + 1);
  const chance = new Random(plan.seed + 2 + 2 * details.step + Number(details.lasts));
  const host = new Host(start.disk.afterKill(random), start.model.clone(), random, start.settings);
  const fault = new Fault(host, details, chance);
  const run = new Run(host, plan);
  let recorder;
  let left = Math.ceil(WORKLOADS[plan.workload].length / 2);
  for (; left > 0; left--) {
    if (host.writer === undefined) tryOpen(host, fault);
    else if (left === 1 && recorder === undefined) host.close();
    else run.step();
    if (fault.strikes > 0 && recorder === undefined) {
      recorder = new CrashRecorder(host, chance, CRASH_SHARE);
      recorder.crashes.push(crashOf(host, chance, chance.chance(0.5)));
      left = 1 + chance.below(ACTIONS_AFTER_FAULT);
    }
  }
  if (recorder === undefined) return false;
  if (host.writer !== undefined) checkUnderFault(host, details);
  recorder.crashes.push(crashOf(host, chance, chance.chance(0.5)));
  if (host.writer !== undefined && chance.chance(0.2)) host.close();
  host.disk.intercept = undefined;
  checkHealed(host, chance);
  recorder.check(totals, 0);
  checkCrash(crashOf(host, chance, false), chance, totals);
  return true;
}

function checkUnderFault(host, { name }) {
  if (host.random.chance(0.5)) host.rest();
  if (name === 'EIO on reads') host.attempt(() => host.read());
  else host.read();
}

/** Writes must resume at once, but for after a failed sync, when they must not until the store is reopened. */
function checkHealed(host, chance) {
  const { disk } = host;
  if (host.writer !== undefined) host.rest();
  if (host.writer !== undefined && disk.hasFailedSync && !host.attempt(() => host.writer.assertWritable()))
    host.close();
  if (host.writer === undefined && disk.hasFailedSync && chance.chance(0.5)) {
    for (const file of disk.files.values()) file.evict();
    host.model.lose(Level.sync);
  }
  host.allowedCodes = [];
  if (host.writer === undefined) host.open();
  if (chance.chance(0.7)) host.assertTakesWrites();
  host.read();
  host.assertVerifies();
  host.close();
}

/** Tries each kind of fault at every step, or with a `stride` at one in so many. */
export function runFaults(plan, totals) {
  const random = new Random(plan.seed);
  const start = startOf(plan, random);
  const stride = (plan.stride ?? 1) * (WORKLOADS[plan.workload].stride ?? 1);
  for (const name of Object.keys(FAULTS)) {
    for (const lasts of [false, true]) {
      for (let step = random.below(stride); ; step += stride) {
        try {
          if (!trial(plan, start, { name, step, lasts }, totals)) break;
        } catch (error) {
          throw new Error(`${name}, ${lasts ? 'from' : 'at'} step ${step}: ${error.message}`, { cause: error });
        }
        totals.faults++;
      }
    }
  }
}
