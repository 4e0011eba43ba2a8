import { describe, expect, test } from 'vitest';
import { renderDocuments } from '../../src/render/documents.ts';
import { Rendered } from './fixture.ts';
import { CORPUS, corpusFile, REFUSED } from './samples.ts';

describe.skipIf(CORPUS.length === 0)("Altinity's examples", () => {
  test.each(CORPUS)('%s renders', (file) => {
    const documents = corpusFile(file);
    const rendered = new Rendered(documents);
    const installations = documents.filter(({ value }) => value.kind === 'ClickHouseInstallation');
    expect(rendered.names('Secret').filter((name) => name.endsWith('-credentials'))).toHaveLength(
      installations.length,
    );
    expect(rendered.warnings).not.toMatch(/did you mean/);
    rendered.all('StatefulSet').forEach(({ spec }, host) => {
      expect(rendered.xml('conf.d/macros', host).macros.replica).toBe(spec.serviceName);
    });
  });

  test.each(Object.entries(REFUSED))('%s is refused until it is fixed', (file, { reason }) => {
    expect(renderDocuments(corpusFile(file, { mended: false })).errors).toEqual([
      expect.stringMatching(reason),
    ]);
  });
});
