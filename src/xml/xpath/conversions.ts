/** Between strings and numbers, as section 4 of XPath 1.0 has it. Neither way knows of exponents. */

const NUMERAL = /^[ \t\r\n]*-?(?:\d+(?:\.\d*)?|\.\d+)[ \t\r\n]*$/;

export function toNumber(text: string): number {
  return NUMERAL.test(text) ? Number(text) : Number.NaN;
}

/** With as few digits as tell the number from every other. */
export function toText(number: number): string {
  const text = String(number);
  const mark = text.indexOf('e');
  if (mark < 0) return text;
  const sign = number < 0 ? '-' : '';
  const digits = text.slice(sign.length, mark).replace('.', '');
  const exponent = Number(text.slice(mark + 1));
  return sign + (exponent > 0 ? digits.padEnd(exponent + 1, '0') : `0.${'0'.repeat(-exponent - 1)}${digits}`);
}
