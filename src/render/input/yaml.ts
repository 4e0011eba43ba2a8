// Parses YAML as kubectl does, keeping the line of each value and limiting what aliases can expand to.
import {
  type Event,
  EVENT_ID,
  getScalarValue,
  parseEvents,
  SCALAR_STYLE,
  type ScalarEvent,
  YAMLException,
} from 'js-yaml';
import { plainScalar } from './scalars.ts';
import { INPUT_LIMITS, InputError, mebibytes } from './text.ts';

/** A value of a YAML file, and where each of its parts stands. */
export interface YamlNode {
  value: unknown;
  line: number;
  children?: Map<string | number, YamlNode>;
  /** About its length as JSON, and its nesting, with aliases written out. */
  size: number;
  depth: number;
  /** The keys in and under it that are given twice. The last one counts, as for kubectl. */
  repeats: { key: string; line: number }[];
}

/** The documents of a file, read as kubectl reads them. A key whose value is null is left out. */
export function parseYaml(file: string, text: string): YamlNode[] {
  try {
    const events = parseEvents(text, { maxDepth: INPUT_LIMITS.depth });
    return new Composer(file, text, events).documents();
  } catch (error) {
    if (!(error instanceof YAMLException)) throw error;
    // The parser's own message is not used, because it quotes lines that may hold a password.
    const message = `not valid YAML: ${error.reason}${pastingHint(text)}`;
    throw new InputError(file, error.mark && error.mark.line + 1, message);
  }
}

/** What text copied from a web page brings along. The parser stumbles only later, over something else. */
const PASTED: [RegExp, string][] = [
  [/^```/, 'is a Markdown fence; remove it'],
  [/^[ -]*(?:[^\s:#-][^\s:]*:)?\u00a0/, 'has a no-break space; replace it with a plain one'],
];

function pastingHint(text: string): string {
  const lines = text.split('\n');
  for (const [pattern, hint] of PASTED) {
    const index = lines.findIndex((line) => pattern.test(line));
    if (index >= 0) return ` (line ${index + 1} ${hint})`;
  }
  return '';
}

class Composer {
  private readonly file: string;
  private readonly text: string;
  private readonly events: Event[];
  private readonly anchors = new Map<string, YamlNode>();
  private repeats: YamlNode['repeats'] = [];
  private next = 0;
  private line = 1;
  private lineEnd: number;

  constructor(file: string, text: string, events: Event[]) {
    this.file = file;
    this.text = text;
    this.events = events;
    this.lineEnd = text.indexOf('\n');
  }

  documents(): YamlNode[] {
    const documents: YamlNode[] = [];
    let size = 0;
    while (this.events[this.next++]) {
      this.anchors.clear();
      this.repeats = [];
      while (this.hasMore()) documents.push({ ...this.node(), repeats: this.repeats });
      size += documents.at(-1)?.size ?? 0;
      this.checkSize(size, INPUT_LIMITS.expandedBytes, 'file');
    }
    return documents;
  }

  private hasMore(): boolean {
    if (this.events[this.next]?.type !== EVENT_ID.POP) return true;
    this.next++;
    return false;
  }

  private refuse(message: string): never {
    throw new InputError(this.file, this.line, message);
  }

  private checkSize(size: number, limit: number, what: string): void {
    if (size > limit) this.refuse(`with its aliases written out, the ${what} is over ${mebibytes(limit)}`);
  }

  private moveTo(offset: number): number {
    while (this.lineEnd >= 0 && this.lineEnd < offset) {
      this.line++;
      this.lineEnd = this.text.indexOf('\n', this.lineEnd + 1);
    }
    return this.line;
  }

  private node(): YamlNode {
    const event = this.events[this.next++]!;
    if (event.type === EVENT_ID.POP || event.type === EVENT_ID.DOCUMENT) this.refuse('expected a value');
    const anchor = event.anchorStart >= 0 ? this.text.slice(event.anchorStart, event.anchorEnd) : '';
    if (event.type === EVENT_ID.ALIAS) {
      const line = this.moveTo(event.anchorStart);
      return { ...(this.anchors.get(anchor) ?? this.refuse('an alias has no anchor before it')), line };
    }
    const node =
      event.type === EVENT_ID.SCALAR
        ? this.scalar(event)
        : this.collection(event.type === EVENT_ID.MAPPING, this.moveTo(event.start));
    if (anchor) this.anchors.set(anchor, node);
    return node;
  }

  private scalar(event: ScalarEvent): YamlNode {
    const line = this.moveTo(event.valueStart);
    const text = getScalarValue(this.text, event);
    const tag = event.tagStart >= 0 ? this.text.slice(event.tagStart, event.tagEnd) : '';
    const isTyped = tag ? /^!!(int|float|bool|null)$/.test(tag) : event.style === SCALAR_STYLE.PLAIN;
    const string = tag === '!!binary' ? Buffer.from(text, 'base64').toString() : text;
    const value = isTyped ? plainScalar(text) : string;
    if (Number.isNaN(value)) this.refuse(`JSON has no number ${text}; put it in quotes`);
    return { value, line, size: text.length + 2, depth: 0, repeats: [] };
  }

  private collection(isMapping: boolean, line: number): YamlNode {
    const children = new Map<string | number, YamlNode>();
    const ownKeys = new Set<string>();
    let [size, depth] = [2, 1];
    while (this.hasMore()) {
      const key = isMapping ? this.node() : undefined;
      const child = this.node();
      size += (key?.size ?? 0) + child.size;
      depth = Math.max(depth, child.depth + 1);
      this.checkSize(size, INPUT_LIMITS.expandedBytes, 'file');
      if (depth > INPUT_LIMITS.depth) this.refuse(`values are nested more than ${INPUT_LIMITS.depth} deep`);
      if (!key) children.set(children.size, child);
      else if (key.children) this.refuse('a key cannot be a map or a list; is this an unrendered template?');
      else if (key.value === '<<') this.merge(children, child);
      else {
        const name = String(key.value);
        if (ownKeys.has(name)) this.repeats.push({ key: name, line: key.line });
        ownKeys.add(name);
        children.set(name, { ...child, line: key.line });
      }
    }
    const entries = [...children].map(([key, child]) => [key, child.value] as const);
    const value = isMapping
      ? Object.fromEntries(entries.filter(([, item]) => item !== null))
      : entries.map(([, item]) => item);
    return { value, line, children, size, depth, repeats: [] };
  }

  private merge(children: NonNullable<YamlNode['children']>, given: YamlNode): void {
    for (const source of Array.isArray(given.value) ? [...given.children!.values()].reverse() : [given]) {
      if (!source.children || Array.isArray(source.value)) this.refuse('"<<" takes a map, or a list of maps');
      for (const [key, child] of source.children) children.set(key, child);
    }
  }
}
