/** A pattern for a whole string, or a counted loop without a bound, would run out of stack on a huge one. */
const ESCAPE_QUOTE_OR_LONG_INTEGER = /\\.|"|(?<![\d.eE+-])(-?\d{16}\d*)(?![\d.eE])/g;

/** The first whole number in valid JSON whose digits `JSON.parse` would change. */
export function inexactInteger(json: string): string | undefined {
  if (!/\d{16}/.test(json)) return undefined;
  let isInString = false;
  for (const [token, digits] of json.matchAll(ESCAPE_QUOTE_OR_LONG_INTEGER)) {
    if (token === '"') isInString = !isInString;
    else if (!isInString && digits !== undefined && String(Number(digits)) !== digits) return digits;
  }
  return undefined;
}
