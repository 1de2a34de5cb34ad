/** Loads a file: reads it into hidden databases, by small commits among other writes, and then reveals them in one. */

import { invalid } from '../../common/errors.js';
import type { Steps } from '../../common/progress.js';
import { checkChoice } from '../../common/validate.js';
import type { RandomAccess } from '../../interchange/berkeley/index.js';
import { prepare, READERS } from '../../interchange/formats.js';
import { Input } from '../../interchange/input.js';
import { gunzipped, isGzip } from '../../interchange/unpacking.js';
import type { LoadInput, LoadResult } from '../../protocol/interchange.js';
import type { Job } from './job.js';
import { finishLoad } from './load-finish.js';
import { Scratch } from './load-scratch.js';
import { LoadSink } from './load-sink.js';
import { openSource, type Source, spool } from './load-source.js';
import type { Stage } from './load-stage.js';

export function* load(job: Job, given: LoadInput): Steps<LoadResult> {
  const scratch = new Scratch(job);
  job.home.writer.assertWritable();
  if (given.format !== undefined) checkChoice('format', given.format, READERS);
  const source = openSource(job, given.path, given.size);
  try {
    const { format, stages } = yield* read(scratch, source, given);
    yield* finishLoad(scratch, stages);
    return { format, databases: stages.map(({ name, records }) => ({ name, records })) };
  } catch (error) {
    yield* tidy(scratch);
    throw error;
  } finally {
    source.close();
  }
}

function* read(
  scratch: Scratch,
  source: Source,
  given: LoadInput,
): Steps<{ format: LoadResult['format']; stages: Stage[] }> {
  const raw = new Input(source.chunks, given.label);
  const unpacked = (yield* isGzip(raw)) ? gunzipped(raw, (promise) => scratch.job.await(promise)) : undefined;
  try {
    const { format, input } = yield* prepare(unpacked?.input ?? raw, given.format);
    const reader = READERS[format];
    if (given.key !== undefined && !reader.takesKey) {
      throw invalid(`${input.label} is ${reader.description}, which has keys of its own. Leave the key option out`);
    }
    const xmlOption = Object.entries(given.xml).find(([, value]) => value !== undefined)?.[0];
    if (xmlOption !== undefined && format !== 'xml') {
      throw invalid(`${input.label} is ${reader.description}. Leave out the ${xmlOption} option, which is for XML`);
    }
    const sink = new LoadSink(scratch, input, given);
    function* randomAccess(): Steps<RandomAccess> {
      return (unpacked === undefined ? source.file : undefined) ?? (yield* spool(scratch, input));
    }
    yield* reader.read({ input, sink, key: given.key, xml: given.xml, randomAccess });
    return { format, stages: yield* sink.end() };
  } finally {
    unpacked?.close();
  }
}

/** What cannot be discarded now stays hidden, and goes at the next opening. */
function* tidy(scratch: Scratch): Steps {
  try {
    scratch.job.ignoreAborts();
    scratch.clear();
    for (const tree of scratch.trees) yield* scratch.discard(tree);
  } catch {
    // The caller needs to hear why the load failed.
  }
}
