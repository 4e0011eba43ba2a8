// The types that the upload and the download of parts share.

/** A part on this machine: the folder `name` inside `root`. Each part of a table may have a root of its own. */
export interface PartFolder {
  root: string;
  name: string;
}

export interface PartTotals {
  /** The sum of the parts' count.txt. */
  rows: number;
  bytes: number;
}

export interface UploadTotals {
  /** All that was sent: blobs, archives and records. */
  uploadedBytes: number;
  uploadedBlobs: number;
  /** The size of the blobs and archives that were already stored. */
  reusedBytes: number;
  /** With `repair`: the damaged blobs that were replaced. */
  repairedBlobs?: number;
}
