// Merges the spec of a ClickHouseInstallationTemplate with that of an installation.
import { isDeepStrictEqual } from 'node:util';
import type { InstallationSpec } from '../../crds/installation.ts';
import type { FieldPath, Problem } from '../../crds/problems.ts';
import { isEmpty, isMap, mergeMaps } from '../json.ts';

type Item = Record<string, unknown>;

const BY_PATH = /^spec\.configuration\.(users|profiles|quotas|settings|files)$/;
const TEMPLATE_LIST = /^spec\.templates\.\w+$/;
const EARLIER_WINS =
  /^spec\.(taskID|restart|namespaceDomainPattern|defaults\.replicasUseFQDN|reconcile\.(host|macros)\.|templates\.|configuration\.(users|profiles|quotas|settings|files)\.)/;
const UNITED = /^spec\.(configuration\.zookeeper\.nodes|defaults\.templates\.serviceTemplates)$/;
/** What tells the entries of a list in a Kubernetes object apart: the first of these that they have. */
const IDENTITIES = ['mountPath', 'name', 'containerPort', 'port'];

/**
 * Merges by the rules of Altinity's operator, under which a template often beats the installation.
 * Each value of `later` that loses is added to `warnings`.
 */
export function mergeSpecs(
  earlier: InstallationSpec,
  later: InstallationSpec,
  warnings: Problem[],
): InstallationSpec {
  function merge(first: unknown, second: unknown, path: FieldPath): unknown {
    if (isEmpty(first)) return second;
    if (isEmpty(second)) return first;
    const where = path.join('.');
    if (isMap(first) && isMap(second) && !BY_PATH.test(path.slice(0, -1).join('.'))) {
      const [a, b] = BY_PATH.test(where) ? [byPath(first), byPath(second)] : [first, second];
      return mergeMaps(a, b, (x, y, key) => merge(x, y, [...path, key]));
    }
    if (Array.isArray(first) && Array.isArray(second)) {
      if (UNITED.test(where)) return union(first, second);
      if (where.startsWith('spec.templates.') && isMap(first[0])) return mergeLists(first, second, path);
    }
    if (!EARLIER_WINS.test(where)) return second;
    if (!isDeepStrictEqual(first, second)) {
      warnings.push({
        path,
        message: "has no effect: a template sets it too, and the template's value wins",
      });
    }
    return first;
  }

  function mergeLists(first: Item[], second: Item[], path: FieldPath): Item[] {
    if (path.at(-1) === 'env') return [...first, ...second];
    const identity = IDENTITIES.find((key) => [...first, ...second].every((item) => item[key] !== undefined));
    const named = (list: Item[], item: Item): Item | undefined =>
      identity ? list.findLast((other) => other[identity] === item[identity]) : undefined;
    const isContainers = path.at(-1) === 'containers';
    // The later entries keep their indexes, so that an error names the right line.
    const counterparts = second.map((item, index) => {
      const opposite = isContainers ? first[index] : undefined;
      return named(first, item) ?? (opposite && !named(second, opposite) ? opposite : undefined);
    });
    const merged = second.map((item, index) => merge(counterparts[index], item, [...path, index]) as Item);
    if (TEMPLATE_LIST.test(path.join('.')))
      return [...merged, ...first.filter((item) => !named(second, item))];
    const kept = first.map((item) =>
      counterparts.includes(item) ? merged[counterparts.indexOf(item)]! : item,
    );
    return union(kept, merged);
  }

  const spec = merge(earlier, later, ['spec']) as InstallationSpec;
  if (!later.configuration) return spec;
  const { clusters } = later.configuration;
  if (earlier.configuration?.clusters?.length && !clusters?.length) {
    const message = "a template's clusters are dropped, because this block replaces them and lists none";
    warnings.push({ path: ['spec', 'configuration'], message });
  }
  return { ...spec, configuration: { ...spec.configuration, clusters } };
}

function union<Value>(first: Value[], second: Value[]): Value[] {
  return [...first, ...second.filter((item) => !first.some((other) => isDeepStrictEqual(item, other)))];
}

/** Nested maps written as paths, so that both spellings of a setting meet. */
function byPath(map: Item, prefix = ''): Item {
  const entries = Object.entries(map).flatMap(([key, value]) => {
    const path = prefix + (key.split('/').filter(Boolean).join('/') || key);
    const isNested = isMap(value) && !('valueFrom' in value) && Object.keys(value).length > 0;
    return isNested ? Object.entries(byPath(value, `${path}/`)) : [[path, value] as const];
  });
  return Object.fromEntries(entries);
}
