// Keeps the memory of long-running commands low.
import { setFlagsFromString } from 'node:v8';

/** Makes V8 collect garbage sooner. By default it lets the heap grow to four times what is in use. */
export function keepHeapSmall(): void {
  setFlagsFromString('--heap-growing-percent=25');
}
