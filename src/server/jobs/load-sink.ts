import { isUtf8 } from 'node:buffer';
import { Slice } from '../../common/bytes.js';
import { hasCode, invalid, SpindleError } from '../../common/errors.js';
import type { Steps } from '../../common/progress.js';
import { checkName } from '../../common/validate.js';
import { findDatabase } from '../../engine/methods/databases.js';
import { Sequence, type SequenceState } from '../../engine/methods/sequences.js';
import { BATCH_BYTES } from '../../interchange/batch.js';
import type { Input } from '../../interchange/input.js';
import { LISTED_NAMES, MAX_LOADED_DATABASES } from '../../interchange/limits.js';
import { DEFAULT_DATABASE, type Heading, type RecordSink } from '../../interchange/records.js';
import type { LoadInput } from '../../protocol/interchange.js';
import type { Scratch } from './load-scratch.js';
import { Stage } from './load-stage.js';

/** The records of a database that is not wanted, between two pauses. */
const SKIPPED_RECORDS = 1000;

/**
 * Sends each database of a file to its stage. Where the caller has named a database, that takes the file's only one, or
 * of several the one with that name. So the first is staged on trial, and its faults count only if it stays alone.
 */
export class LoadSink implements RecordSink {
  private readonly stages = new Map<string, Stage>();
  /** The names in the file. Bytes that are not UTF-8 only have to differ. */
  private readonly seen = new Set<string>();
  private stage: Stage | undefined;
  private isOnTrial = false;
  private trialFailure: SpindleError | undefined;
  private skipped = 0;

  constructor(
    private readonly scratch: Scratch,
    private readonly input: Input,
    private readonly given: LoadInput,
  ) {}

  *begin(heading: Heading): Steps {
    const { given, seen, stages, scratch } = this;
    const { name = DEFAULT_DATABASE } = heading;
    const isReadable = typeof name === 'string' || isUtf8(name);
    const own = isReadable ? name.toString() : name.toString('latin1');
    yield* this.watch(this.stage?.settle(false));
    this.stage = undefined;
    if (seen.add(own).size > MAX_LOADED_DATABASES) {
      const message = `${this.input.where}: the file holds more than the limit of ${MAX_LOADED_DATABASES} databases`;
      throw new SpindleError('SPINDLE_LIMIT', message);
    }
    if (this.isOnTrial && seen.size > 1) {
      for (const { tree } of stages.values()) yield* scratch.discard(tree);
      stages.clear();
      this.trialFailure = undefined;
    }
    const target = given.database ?? own;
    this.isOnTrial = target !== own && seen.size === 1;
    if ((target !== own && !this.isOnTrial) || this.trialFailure !== undefined) return;
    let stage = stages.get(target);
    if (stage === undefined) {
      try {
        if (!isReadable && given.database === undefined) throw invalid("The database's name is not UTF-8. Give it one");
        stage = this.plan(checkName('The name of a database', target), heading);
      } catch (error) {
        this.refuse(error);
        return;
      }
      yield* stage.open();
      stages.set(target, stage);
    }
    stage.mayRepeat = heading.mayRepeat === true || heading.settings.duplicates !== undefined;
    this.stage = stage;
  }

  addBytes(key: Slice | number, value: Slice): boolean {
    try {
      this.stage?.addBytes(key, value);
    } catch (error) {
      this.refuse(error);
    }
    return this.isDue();
  }

  addValues(key: unknown, value: unknown, deadline: number): boolean {
    try {
      this.stage?.addValues(key, value, deadline);
    } catch (error) {
      this.refuse(error);
    }
    return this.isDue();
  }

  *addSequence(name: string, state: SequenceState): Steps {
    const { job } = this.scratch;
    const tree = this.stage?.tree;
    if (tree === undefined) return;
    yield* job.commit((draft) =>
      new Sequence(job.home.methods.edit(draft, tree), Slice.ofText(name), false).reach(state),
    );
  }

  flush(): Steps {
    return this.watch(this.stage?.flush());
  }

  /** Gives what is to be stored, once the file has ended. */
  *end(): Steps<Stage[]> {
    const { given, seen, stages } = this;
    yield* this.watch(this.stage?.settle(true));
    if (this.trialFailure !== undefined) throw this.trialFailure;
    if (given.database === undefined || stages.size > 0 || seen.size === 0) return [...stages.values()];
    const names = [...seen].slice(0, LISTED_NAMES).map((name) => JSON.stringify(name));
    const problem = `${this.input.label} holds ${seen.size} databases, and none is called ${JSON.stringify(given.database)}`;
    throw new SpindleError('SPINDLE_NOT_FOUND', `${problem}. Name none to load all, or one of ${names.join(', ')}`);
  }

  private plan(name: string, heading: Heading): Stage {
    const { methods, writer } = this.scratch.job.home;
    return new Stage(
      this.scratch,
      name,
      heading,
      findDatabase(methods.lookup, writer.committer.roots, name),
      this.given,
    );
  }

  private *watch(work: Steps | undefined): Steps {
    yield;
    try {
      if (work !== undefined) yield* work;
    } catch (error) {
      if (!hasCode(error, 'SPINDLE_CONSTRAINT')) throw error;
      this.giveUp(error);
    }
  }

  private isDue(): boolean {
    if (this.stage === undefined) return ++this.skipped % SKIPPED_RECORDS === 0;
    return this.scratch.batch.length >= BATCH_BYTES;
  }

  private refuse(error: unknown): void {
    if (!(error instanceof SpindleError)) throw error;
    this.giveUp(new SpindleError(error.code, `${this.input.where}: ${error.message}`, { cause: error }));
  }

  private giveUp(error: SpindleError): void {
    if (!this.isOnTrial) throw error;
    this.trialFailure = error;
    this.stage = undefined;
    this.scratch.clear();
  }
}
