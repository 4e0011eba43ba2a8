import { dump } from 'js-yaml';
import { customResourceDefinition } from '../src/crds/crd.ts';
import { CUSTOM_KINDS } from '../src/crds/kinds.ts';
import { valuesSchema } from './chart-values.ts';
import { fieldReference } from './generate-reference.ts';
import { kustomization } from './generate-manifests.ts';
import { kubernetesShapes } from './generate-shapes.ts';

const HEADER = '# Generated from src/crds by `npm run generate`.\n';

/** The files that are made from the schemas, by path. */
export function generatedFiles(): Map<string, string> {
  const files = new Map<string, string>();
  for (const kind of CUSTOM_KINDS) {
    const text = HEADER + dump(JSON.parse(JSON.stringify(customResourceDefinition(kind))), { lineWidth: -1 });
    files.set(`manifests/crds/${kind.plural}.yaml`, text);
    files.set(`helm/granule/definitions/${kind.plural}.yaml`, text);
  }
  files.set('manifests/kustomization.yaml', kustomization());
  files.set('helm/granule/values.schema.json', valuesSchema());
  files.set('docs/reference.md', fieldReference());
  files.set('src/crds/kubernetes-shapes.json', kubernetesShapes());
  return files;
}
