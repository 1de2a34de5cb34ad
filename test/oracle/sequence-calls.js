const RANGES = [
  ['0', '20'],
  ['-7', '7'],
  ['1', '1000'],
  ['9223372036854775000', '9223372036854775700'],
  ['-9223372036854775700', '-9223372036854775000'],
];

/** One random call on one of three sequence handles, which share two keys. */
export async function sequenceStep(recorder) {
  const { random, depth } = recorder;
  recorder.sequences ??= new Map();
  const { sequences } = recorder;
  const on = random.below(3);
  const sequence = sequences.get(on);
  if (sequence === undefined) return depth === 0 ? openSequence(recorder, on) : undefined;
  // After refusing, libdb's handle may give out values that it has not stored.
  if (sequence.hasRefused && depth > 0) return;
  if (!sequence.hasRefused && (depth > 0 || random.chance(0.93))) {
    // A handle with a cache works outside transactions, so it would wait for this one's locks.
    if (depth > 0 && sequence.cache > 0) return;
    const { status } = await recorder.play({
      verb: 's_get',
      on,
      delta: random.pick([0, 1, 1, 1, 1, 2, 3, 7, 14, 15, 30]),
    });
    sequence.hasRefused = status === 'EINVAL';
    return sequence.hasRefused ? recorder.afterErrno() : undefined;
  }
  sequences.delete(on);
  const isShared = [...sequences.values()].some(({ key }) => key === sequence.key);
  return recorder.play({ verb: !isShared && random.chance(0.6) ? 's_remove' : 's_close', on });
}

async function openSequence(recorder, on) {
  const { random } = recorder;
  const [min, max] = random.pick(RANGES);
  const initial = String(BigInt(min) + BigInt(random.below(14)));
  const cache = random.pick([0, 0, 0, 4, 5]);
  const flags = random.pick(['SEQ_INC', 'SEQ_DEC', 'SEQ_INC|SEQ_WRAP', 'SEQ_DEC|SEQ_WRAP']);
  const key = random.pick(['a', 'b']);
  // Spindle's handles on one key share their cache, where libdb's have one each.
  if ([...recorder.sequences.values()].some((other) => other.key === key && cache + other.cache > 0)) return;
  await recorder.play({ verb: 's_create', on, of: 0, flags, min, max, initial, cache });
  const opening = random.pick(['CREATE', 'CREATE', 'CREATE|EXCL', '0']);
  const { status } = await recorder.play({ verb: 's_open', on, key, flags: opening });
  if (status === 'OK') recorder.sequences.set(on, { key, cache });
  else await recorder.play({ verb: 's_close', on });
}
