// Splits a YAML or JSON file into Kubernetes resources, and finds the file and line of a problem.
import { type FieldPath, formatProblem, ManifestError, type Problem } from '../../crds/problems.ts';
import { isMap } from '../json.ts';
import { decodeText, INPUT_LIMITS, InputError, mebibytes } from './text.ts';
import { parseYaml, type YamlNode } from './yaml.ts';

export interface ResourceText {
  apiVersion?: string;
  kind: string;
  metadata?: { name?: string; namespace?: string; [field: string]: unknown };
  [field: string]: unknown;
}

/** One resource of the input, and where it came from. */
export interface SourceDocument {
  value: ResourceText;
  file: string;
  line: number;
  /** The line of a field, or else of the nearest one above it that the file has. */
  lineOf(path: FieldPath): number;
  /** Each begins with its file and line. */
  warnings: string[];
}

/** The resources in a file's bytes, the items of a `List` among them. Throws `InputError`. */
export function parseDocuments(file: string, bytes: Uint8Array): SourceDocument[] {
  return parseYaml(file, decodeText(file, bytes)).flatMap((root) => {
    const documents = resourcesOf(file, root);
    for (const { key, line } of root.repeats) {
      const holder = documents.findLast((document) => document.line <= line) ?? documents[0];
      holder?.warnings.push(`${file}:${line}: "${key}" is given twice, and only the last counts`);
    }
    return documents;
  });
}

function resourcesOf(file: string, node: YamlNode): SourceDocument[] {
  const { value, line } = node;
  if (value === null) return [];
  if (!isMap(value) || typeof value.kind !== 'string') {
    throw new InputError(file, line, 'expected a Kubernetes resource, which is a map with a "kind"');
  }
  if (value.kind.endsWith('List') && Array.isArray(value.items)) {
    return [...node.children!.get('items')!.children!.values()].flatMap((item) => resourcesOf(file, item));
  }
  if (node.size > INPUT_LIMITS.documentBytes) {
    const limit = mebibytes(INPUT_LIMITS.documentBytes);
    throw new InputError(file, line, `with its aliases written out, the resource is over ${limit}`);
  }
  // A copy, so that no two places share the object of an anchor.
  const copy = JSON.parse(JSON.stringify(value)) as ResourceText;
  return [{ value: copy, file, line, lineOf: (path) => lineOf(node, path), warnings: [] }];
}

function lineOf(node: YamlNode, [step, ...rest]: FieldPath): number {
  const child = step === undefined ? undefined : node.children?.get(step);
  return child ? lineOf(child, rest) : node.line;
}

/** The document as kubectl would apply it in `namespace`. */
export function inNamespace(document: SourceDocument, namespace: string): SourceDocument {
  const { metadata } = document.value;
  const placed = { ...metadata, namespace: metadata?.namespace || namespace };
  return { ...document, value: { ...document.value, metadata: placed } };
}

/** Such as `demo.yaml:12: spec.stop: expected yes or no`. */
export function locate(document: SourceDocument, problem: Problem): string {
  return `${document.file}:${document.lineOf(problem.path)}: ${formatProblem(problem)}`;
}

/** For a `ManifestError`, an error with a line for each problem, each with its file and line. Others pass. */
export function located(document: SourceDocument, error: unknown): unknown {
  if (!(error instanceof ManifestError)) return error;
  return new Error(error.problems.map((problem) => locate(document, problem)).join('\n'), { cause: error });
}
