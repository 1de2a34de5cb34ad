import { escapeLine } from './escape.js';

const WIDE = /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Hangul}\p{Emoji_Presentation}\uff01-\uff60]/gu;
const WITHOUT_WIDTH = /[\p{Mn}\p{Me}\p{Cf}]/gu;

function widthOf(text: string): number {
  return [...text.replace(WITHOUT_WIDTH, '').replace(WIDE, '  ')].length;
}

/** Lines of aligned columns. `alignment` has an `l` or an `r` for each. Cells are escaped, even for a pipe. */
export function table(alignment: string, rows: readonly (readonly string[])[]): string[] {
  const cells = rows.map((row) => row.map(escapeLine));
  const widths = [...alignment].map((_, at) => cells.reduce((most, row) => Math.max(most, widthOf(row[at] ?? '')), 0));
  const pad = (cell: string, column: number): string => {
    const space = ' '.repeat(widths[column] - widthOf(cell));
    return alignment[column] === 'r' ? space + cell : cell + space;
  };
  return cells.map((row) => row.map(pad).join('  ').trimEnd());
}

/** The lines of several tables, with an empty one between them. */
export function spaced(tables: readonly (readonly string[])[]): string[] {
  return tables.filter((lines) => lines.length > 0).flatMap((lines, at) => (at === 0 ? lines : ['', ...lines]));
}
