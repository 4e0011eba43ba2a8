// Records Kubernetes Events about a resource, and logs them.
import type { Api } from './api.ts';
import { EVENT } from './kinds.ts';
import { FIELD_MANAGER } from './resource.ts';
import { type KubeObject, keyOf, type Logger } from './types.ts';

export interface EventDetails {
  type: 'Normal' | 'Warning';
  reason: string;
  message: string;
}

const REPEAT_AFTER_MS = 600_000;
const MAX_MESSAGE = 1024;

/** Logs what happens to an object and records it as an Event. A repeat within ten minutes is dropped. */
export class EventRecorder {
  private readonly recent = new Map<string, number>();
  private readonly api: Api;
  private readonly log: Logger;

  constructor(api: Api, log: Logger) {
    this.api = api;
    this.log = log;
  }

  async record(about: KubeObject, { type, reason, message }: EventDetails): Promise<void> {
    const { namespace, name, uid, generation } = about.metadata;
    if (this.isRepeat(`${uid}/${generation}/${reason}/${message}`)) return;
    const fields = { kind: about.kind, object: keyOf(about.metadata), reason };
    this.log[type === 'Warning' ? 'warn' : 'info'](fields, message);
    const now = new Date().toISOString();
    const body = {
      metadata: { generateName: `${name.slice(0, 200)}-` },
      involvedObject: { apiVersion: about.apiVersion, kind: about.kind, namespace, name, uid },
      type,
      reason,
      message: message.slice(0, MAX_MESSAGE),
      source: { component: FIELD_MANAGER },
      firstTimestamp: now,
      lastTimestamp: now,
      count: 1,
    };
    // A failure to record is only logged: a namespace that is being deleted refuses Events, and work must go on.
    await this.api
      .json({ method: 'POST', kind: EVENT, namespace, body })
      .catch((error: Error) =>
        this.log.debug({ ...fields, error: error.message }, 'could not record an Event'),
      );
  }

  private isRepeat(key: string): boolean {
    const now = Date.now();
    for (const [old, at] of this.recent) {
      if (now - at < REPEAT_AFTER_MS) break;
      this.recent.delete(old);
    }
    if (this.recent.has(key)) return true;
    this.recent.set(key, now);
    return false;
  }
}
