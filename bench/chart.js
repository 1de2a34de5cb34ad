/** Draws Spindle's ratio to the best peer in each workload as SVG bars, on a log scale either side of 1×. */

import { asCores, asRatio } from './formats.js';
import { GROUPS } from './workloads/index.js';

const WIDTH = 760;
const LABEL_WIDTH = 310;
const PEER_WIDTH = 96;
const MARGIN = 12;
const ROW_HEIGHT = 20;
const BAR_HEIGHT = 12;
const TOP = 48;

/** The chart has a ground of its own, because an image cannot tell a light page from a dark one. */
const COLORS = {
  ground: '#ffffff',
  ink: '#1f2328',
  faint: '#59636e',
  grid: '#d8dee4',
  win: '#2a6fbb',
  loss: '#d9741a',
};

function text(x, y, content, { fill = COLORS.ink, anchor = 'start', weight = 'normal' } = {}) {
  const escaped = content.replaceAll('`', '').replaceAll('&', '&amp;').replaceAll('<', '&lt;');
  return `<text x="${x}" y="${y}" fill="${fill}" text-anchor="${anchor}" font-weight="${weight}">${escaped}</text>`;
}

function box(x, y, width, height, fill) {
  return `<rect x="${x}" y="${y}" width="${width}" height="${height}" fill="${fill}"/>`;
}

/** A heading for each group, then a row for each of its workloads that was held against the best peer. */
function rowsOf(ratios) {
  return GROUPS.flatMap(({ title, workloads }) => {
    const bars = workloads
      .filter(({ name, baseline, versus }) => ratios[name] && !baseline && !versus)
      .map(({ name, title }) => ({ title, ...ratios[name] }));
    return bars.length > 0 ? [{ title }, ...bars] : [];
  });
}

/** The figure stands across the 1× line from its bar, where there is always room. */
function drawRow({ title, value, peer }, middle, xOf) {
  const baseline = middle + 4;
  if (value === undefined) return text(MARGIN, baseline, title, { weight: 'bold' });
  const [one, end] = [xOf(1), xOf(value)];
  const wins = value >= 1;
  const fill = wins ? COLORS.win : COLORS.loss;
  return [
    text(2 * MARGIN, baseline, title),
    box(Math.min(one, end), middle - BAR_HEIGHT / 2, Math.abs(end - one), BAR_HEIGHT, fill),
    text(wins ? one - 6 : one + 6, baseline, asRatio(value), { anchor: wins ? 'end' : 'start' }),
    text(WIDTH - PEER_WIDTH, baseline, peer, { fill: COLORS.faint }),
  ].join('');
}

export function toChart({ machine, verdicts }) {
  const rows = rowsOf(verdicts.ratio);
  const powers = rows.filter(({ value }) => value).map(({ value }) => Math.log2(value));
  const least = Math.floor(Math.min(-2, ...powers));
  const most = Math.ceil(Math.max(2, ...powers));
  const plotWidth = WIDTH - LABEL_WIDTH - PEER_WIDTH - 2 * MARGIN;
  const xOf = (ratio) => Math.round(LABEL_WIDTH + ((Math.log2(ratio) - least) / (most - least)) * plotWidth);
  const plotHeight = rows.length * ROW_HEIGHT;
  const height = TOP + plotHeight + MARGIN;

  const grid = Array.from({ length: most - least + 1 }, (_, i) => 2 ** (least + i)).map((ratio) => {
    const label = ratio < 1 ? `1/${1 / ratio}` : `${ratio}×`;
    const line = box(xOf(ratio), TOP, 1, plotHeight, ratio === 1 ? COLORS.ink : COLORS.grid);
    return line + text(xOf(ratio), TOP - 6, label, { fill: COLORS.faint, anchor: 'middle' });
  });
  const title = `Spindle's rate as a ratio to the best peer's, on ${asCores(machine.cores)} (log scale)`;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${height}" viewBox="0 0 ${WIDTH} ${height}" ` +
      'role="img" font-family="Helvetica, Arial, sans-serif" font-size="12">',
    `<title>${title}</title>`,
    box(0, 0, WIDTH, height, COLORS.ground),
    text(MARGIN, 20, title, { weight: 'bold' }),
    text(WIDTH - PEER_WIDTH, TOP - 6, 'best peer', { fill: COLORS.faint }),
    ...grid,
    ...rows.map((row, i) => drawRow(row, TOP + (i + 0.5) * ROW_HEIGHT, xOf)),
    '</svg>',
  ].join('\n');
}
