// The answer of a step that cannot go ahead yet.

/** Returned in place of a result. The next reconcile asks again, and meanwhile the status shows `message`. */
export class Wait {
  readonly message: string;

  constructor(message: string) {
    this.message = message;
  }
}
