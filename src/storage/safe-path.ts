// Checks that a name from untrusted data cannot lead outside the directory that it is joined to.

/** Returns `path` if it can only name something below the folder that it is joined to. */
export function checkRelativePath(path: string): string {
  if (/(^|\/)\.{0,2}(\/|$)|\0/.test(path))
    throw new Error(`${JSON.stringify(path)} is not a safe relative path`);
  return path;
}

/** The one way that a name from a repository, an archive or a part becomes a path. */
export function pathBelow(folder: string, relativePath: string): string {
  return `${folder}/${checkRelativePath(relativePath)}`;
}
