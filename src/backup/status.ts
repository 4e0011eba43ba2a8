// Summarises a repository for `backup status`: its backups, blobs, unfinished work and markers.
import type { OperationOptions } from './operation.ts';
import { listBackups } from './list.ts';
import { readMarker, readMarkers, type Marker } from './markers/marker.ts';
import { unfinishedUploads } from './prune/unfinished-uploads.ts';
import type { Repository } from './repository/repository.ts';

export interface RepositoryStatus {
  backups: number;
  unreadableBackups: number;
  oldest: string | null;
  newest: string | null;
  blobs: number;
  blobBytes: number;
  /** Names that have objects and no record: being written, or left by a killed process. */
  unfinished: string[];
  multipartUploads: number;
  markers: Omit<Marker, 'key' | 'version'>[];
}

/** Lists every blob, and writes no object. */
export async function repositoryStatus(
  unscoped: Repository,
  options: OperationOptions,
): Promise<RepositoryStatus> {
  const repository = unscoped.scoped({ signal: options.signal });
  const { store, layout } = repository;
  const listed = await listBackups(repository, options.signal);
  const readable = listed.filter((backup) => !('error' in backup));
  const finished = new Set(listed.map(({ name }) => name));
  const unfinished: string[] = [];
  for (const name of await repository.names())
    if (!finished.has(name) && !(await repository.isEmpty(name))) unfinished.push(name);
  const stored = { blobs: 0, blobBytes: 0 };
  options.progress?.begin('count');
  for await (const { size } of store.list(layout.blobs)) {
    stored.blobs++;
    stored.blobBytes += size;
    options.progress?.advance(size);
  }
  const prune = await readMarker(repository, layout.pruneMarker);
  const markers = [
    ...(prune ? [prune] : []),
    ...(await readMarkers(repository, layout.uploadMarkers)),
    ...(await readMarkers(repository, layout.readerMarkers)),
  ];
  return {
    backups: readable.length,
    unreadableBackups: listed.length - readable.length,
    oldest: readable[0]?.name ?? null,
    newest: readable.at(-1)?.name ?? null,
    ...stored,
    unfinished,
    multipartUploads: (await unfinishedUploads({ ...options, repository }, layout.root)).length,
    markers: markers.map(({ key, version, ...marker }) => marker),
  };
}
