// Finds the fields of a manifest that are misspelt or have no effect, and suggests the nearest name.
import type { z } from 'zod';
import { whyIgnored } from './common.ts';
import { openApiSchema, type OpenApiSchema } from './crd.ts';
import type { FieldPath, Problem } from './problems.ts';

function editDistance(a: string, b: string): number {
  let above = Array.from({ length: b.length + 1 }, (_, j) => j);
  for (let i = 0; i < a.length; i++) {
    const row = [i + 1];
    for (let j = 0; j < b.length; j++) {
      row.push(Math.min(above[j]! + Number(a[i] !== b[j]), above[j + 1]! + 1, row[j]! + 1));
    }
    above = row;
  }
  return above[b.length]!;
}

/** Returns a hint such as `; did you mean "layout"?`, or an empty string if none of `known` is near. */
export function didYouMean(given: string, known: string[]): string {
  const limit = Math.max(2, Math.floor(given.length / 3));
  const [nearest] = known
    .filter((name) => Math.abs(name.length - given.length) <= limit)
    .map((name) => ({ name, distance: editDistance(given.toLowerCase(), name.toLowerCase()) }))
    .filter(({ distance }) => distance <= limit)
    .sort((a, b) => a.distance - b.distance);
  return nearest ? `; did you mean "${nearest.name}"?` : '';
}

export function unknownField(path: FieldPath, known: string[]): Problem {
  return { path, message: `unknown field, which is ignored${didYouMean(String(path.at(-1)), known)}` };
}

const converted = new Map<z.ZodType, OpenApiSchema>();

/** The fields of `spec` that `schema` lacks, or describes as having no effect. */
export function unusedFields(schema: z.ZodType, spec: unknown): Problem[] {
  if (!converted.has(schema)) converted.set(schema, openApiSchema(schema));
  return unusedUnder(converted.get(schema)!, spec, ['spec']);
}

function unusedUnder(schema: OpenApiSchema, value: unknown, path: FieldPath): Problem[] {
  const { items, properties } = schema;
  if (Array.isArray(value))
    return items ? value.flatMap((item, i) => unusedUnder(items, item, [...path, i])) : [];
  if (!properties || typeof value !== 'object' || value === null) return [];
  // Kubernetes' own objects are open here, and are checked against their own schemas.
  const isOpen = schema['x-kubernetes-preserve-unknown-fields'] && path.length > 1;
  return Object.entries(value).flatMap(([key, item]) => {
    const at = [...path, key];
    if (!Object.hasOwn(properties, key)) return isOpen ? [] : [unknownField(at, Object.keys(properties))];
    const message = whyIgnored(properties[key]!.description);
    return message ? [{ path: at, message }] : unusedUnder(properties[key]!, item, at);
  });
}
