/** JSON with tags for what it lacks. */

function tagged(item: unknown): unknown {
  if (Buffer.isBuffer(item)) return { $bytes: item.toString('base64') };
  if (item instanceof Date) return { $date: item.toISOString() };
  if (typeof item === 'bigint') return { $bigint: String(item) };
  return item;
}

export function toJson(item: unknown): string {
  return JSON.stringify(item, function (this: Record<string, unknown>, name) {
    return tagged(this[name]);
  });
}

export function parseJson(text: string): unknown {
  return JSON.parse(text, (_, item) => {
    if (typeof item !== 'object' || item === null || Object.keys(item).length !== 1) return item;
    if (typeof item.$bytes === 'string') return Buffer.from(item.$bytes, 'base64');
    if (typeof item.$date === 'string') return new Date(item.$date);
    return typeof item.$bigint === 'string' ? BigInt(item.$bigint) : item;
  });
}
