import { escapeXml } from '../src/render/config/xml.ts';
import type { BarGroup } from './suite.ts';
import { figure } from './table.ts';

const [WIDTH, BARS_AT, LONGEST_BAR, ROW, GAP, TOP] = [760, 350, 340, 18, 14, 44];
const [OURS, OTHERS, INK] = ['#d9730d', '#9aa5b1', '#1f2933'];

/** Horizontal bars on one scale, as SVG. */
export function barChart(title: string, groups: BarGroup[]): string {
  const longest = Math.max(...groups.flatMap(({ bars }) => bars.map(({ seconds }) => seconds)));
  const text = (x: number, y: number, content: string, style = ''): string =>
    `<text x="${x}" y="${y + 12}"${style}>${escapeXml(content)}</text>`;
  const shapes = [text(16, 12, title, ' font-size="14" font-weight="bold"')];
  let y = TOP;
  for (const { label, bars } of groups) {
    shapes.push(text(16, y, label, ' font-weight="bold"'));
    for (const [index, bar] of bars.entries()) {
      const length = Math.ceil((bar.seconds / longest) * LONGEST_BAR);
      shapes.push(
        text(BARS_AT - 8, y, bar.label, ' text-anchor="end"'),
        `<rect x="${BARS_AT}" y="${y + 1}" width="${length}" height="${ROW - 4}" fill="${index === 0 ? OURS : OTHERS}"/>`,
        text(BARS_AT + length + 6, y, `${figure(bar.seconds)} s`),
      );
      y += ROW;
    }
    y += GAP;
  }
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${y}" font-family="sans-serif" font-size="12" fill="${INK}">`,
    '<rect width="100%" height="100%" fill="white"/>',
    ...shapes,
    '</svg>\n',
  ].join('\n');
}
