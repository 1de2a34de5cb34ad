const STRING_OR_LONG_INTEGER = /"[^"\\]*(?:\\.[^"\\]*)*"|(?<![\d.eE+-])(-?\d{16,})(?![\d.eE])/g;

/** The first whole number in valid JSON whose digits `JSON.parse` would change. */
export function inexactInteger(json: string): string | undefined {
  if (!/\d{16}/.test(json)) return undefined;
  for (const [, digits] of json.matchAll(STRING_OR_LONG_INTEGER)) {
    if (digits !== undefined && String(Number(digits)) !== digits) return digits;
  }
  return undefined;
}
