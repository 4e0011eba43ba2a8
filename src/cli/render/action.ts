// Runs `granule render`: checks the manifests, and prints their Kubernetes objects as YAML.
import { dump } from 'js-yaml';
import { CUSTOM_KINDS } from '../../crds/kinds.ts';
import { renderDocuments, type RenderOptions } from '../../render/documents.ts';
import { readManifests } from '../read-manifests.ts';

export interface RenderFlags extends RenderOptions {
  strict?: boolean;
  quiet?: boolean;
}

export async function render(paths: string[], { strict, quiet, ...options }: RenderFlags): Promise<void> {
  const documents = await readManifests(paths);
  const { objects, warnings, errors } = renderDocuments(documents, options);
  for (const warning of warnings) console.error(`${strict ? 'error' : 'warning'}: ${warning}`);
  for (const error of errors) console.error(`error: ${error}`);
  if (errors.length > 0 || (strict && warnings.length > 0)) {
    process.exitCode = 1;
    return;
  }
  if (!documents.some(({ value }) => CUSTOM_KINDS.some(({ kind }) => kind === value.kind))) {
    throw new Error("the input holds no ClickHouseInstallation, nor any other of Granule's resources");
  }
  if (quiet) return;
  const texts = objects.map((object) =>
    dump(JSON.parse(JSON.stringify(object)), { lineWidth: -1, sortKeys: true }),
  );
  process.stdout.write(texts.join('---\n'));
}
