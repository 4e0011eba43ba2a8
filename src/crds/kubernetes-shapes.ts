// Checks the pod, PVC and Service specs inside a manifest against the fields that Kubernetes knows.
import shapes from './kubernetes-shapes.json' with { type: 'json' };
import { type FieldPath, type Problem, refuse } from './problems.ts';
import { unknownField } from './unknown-fields.ts';

/** For each type, the type of each field: another's name, a scalar's, `any`, `[item]` or `{value}`. */
const SHAPES: Record<string, Record<string, string> | undefined> = shapes;

const SCALARS: Record<string, string | undefined> = {
  string: 'text; put the value in quotes',
  number: 'a number, without quotes',
  boolean: 'true or false, without quotes',
};

/**
 * `value` with only the fields that Kubernetes' `type` has, since the API server would refuse the
 * whole object for any other. Each that is left out is added to `warnings`.
 */
export function conform<Value>(type: string, value: Value, path: FieldPath, warnings: Problem[]): Value {
  if (type === 'any' || value === undefined) return value;
  if (SCALARS[type]) return typeof value === type ? value : refuse(path, `expected ${SCALARS[type]}`);
  if (type.startsWith('[')) {
    if (!Array.isArray(value)) refuse(path, 'expected a list');
    return value.map((item: unknown, i) => conform(type.slice(1, -1), item, [...path, i], warnings)) as Value;
  }
  if (typeof value !== 'object' || !value || Array.isArray(value)) refuse(path, 'expected a map');
  const fields = SHAPES[type];
  const entries = Object.entries(value).flatMap(([key, item]) => {
    if (!fields || Object.hasOwn(fields, key)) {
      return [[key, conform(fields?.[key] ?? type.slice(1, -1), item, [...path, key], warnings)]];
    }
    warnings.push(unknownField([...path, key], Object.keys(fields)));
    return [];
  });
  return Object.fromEntries(entries) as Value;
}
