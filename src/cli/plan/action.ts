// Runs `granule plan`: previews each installation of the input, prints the result and sets the exit code.
import { Previewer, type PreviewOptions } from '../../controllers/preview.ts';
import { INSTALLATION } from '../../crds/kinds.ts';
import type { Preview } from '../../reconcile/installation/preview/preview.ts';
import { located } from '../../render/input/documents.ts';
import { readManifests } from '../read-manifests.ts';
import { planText } from './text.ts';

export interface PlanFlags extends PreviewOptions {
  json?: boolean;
}

export async function plan(paths: string[], flags: PlanFlags): Promise<void> {
  const documents = await readManifests(paths);
  const installations = documents.filter(({ value }) => value.kind === INSTALLATION.kind);
  if (installations.length === 0) throw new Error(`the input holds no ${INSTALLATION.kind}`);
  const warn = (warning: string): void => console.error(`warning: ${warning}`);
  for (const document of documents) document.warnings.forEach(warn);
  const previewer = await Previewer.connect(flags, documents, warn);
  const previews: Preview[] = [];
  for (const document of installations) {
    try {
      previews.push(await previewer.preview(document));
    } catch (error) {
      throw located(document, error);
    }
  }
  const dataAtRisk = previews.some(({ risks }) => risks.length > 0);
  console.log(
    flags.json
      ? JSON.stringify({ dataAtRisk, installations: previews }, null, 2)
      : previews.map(planText).join('\n\n'),
  );
  process.exitCode = dataAtRisk ? 2 : Number(previews.some(({ refusals }) => refusals.length > 0));
}
