import type { Progress } from '../../common/progress.js';
import type { Output } from '../shell.js';
import { escapeLine } from './escape.js';
import { formatBytes, formatCount, formatShare } from './units.js';

const ERASE_TO_END = '\x1b[K';
const MAX_BAR_COLUMNS = 30;
const MIN_BAR_COLUMNS = 8;

/** One line of a terminal, written over and over. It leaves the cursor visible, so nothing is amiss after a kill. */
export class ProgressBar {
  private isShown = false;

  constructor(private readonly terminal: Output) {}

  show(progress: Progress): void {
    // A line that reached the last column would wrap, and could not be written over.
    const columns = (this.terminal.columns || 80) - 1;
    this.terminal.write(`\r${lineOf(progress, columns).slice(0, columns)}${ERASE_TO_END}`);
    this.isShown = true;
  }

  clear(): void {
    if (this.isShown) this.terminal.write(`\r${ERASE_TO_END}`);
    this.isShown = false;
  }
}

function lineOf({ phase, unit, done, total }: Progress, columns: number): string {
  const format = unit === 'bytes' ? formatBytes : formatCount;
  const suffix = unit === 'bytes' || unit === phase ? '' : ` ${unit}`;
  const name = escapeLine(phase);
  if (!total) return `${name} ${format(done)}${suffix}`;
  const share = Math.min(done / total, 1);
  const figures = `${formatShare(share).padStart(4)} ${format(done)} of ${format(total)}${suffix}`;
  const width = Math.min(columns - `${name} [] ${figures}`.length, MAX_BAR_COLUMNS);
  if (width < MIN_BAR_COLUMNS) return `${name} ${figures}`;
  return `${name} [${'#'.repeat(Math.round(share * width)).padEnd(width, '-')}] ${figures}`;
}
