// The progress of a backup command, in phases and bytes.

/** How far a command is. The engine writes it, and whoever shows it reads it at its own pace. */
export class Progress {
  phase = 'start';
  doneBytes = 0;
  totalBytes = 0;

  begin(phase: string, totalBytes = 0): void {
    this.phase = phase;
    this.doneBytes = 0;
    this.totalBytes = totalBytes;
  }

  advance(bytes: number): void {
    this.doneBytes += bytes;
  }
}
