// Collects the samples of one scrape, and writes them in the Prometheus text format.
import { Counter, Gauge, Registry } from 'prom-client';

export type Labels = Record<string, string>;

export interface Metric {
  name: string;
  help: string;
  type: 'gauge' | 'counter';
}

export const gauge = (name: string, help: string): Metric => ({ name, help, type: 'gauge' });
export const counter = (name: string, help: string): Metric => ({ name, help, type: 'counter' });

export const CONTENT_TYPE = Registry.PROMETHEUS_CONTENT_TYPE;

/** What one scrape has found. */
export class Samples {
  private readonly families = new Map<string, { metric: Metric; labels: Labels[]; values: number[] }>();

  /** A value that is unknown makes no series. */
  add(metric: Metric, labels: Labels, value: number | boolean | undefined): void {
    if (!Number.isFinite(Number(value))) return;
    const family = this.families.get(metric.name) ?? { metric, labels: [], values: [] };
    this.families.set(metric.name, family);
    family.labels.push(labels);
    family.values.push(Number(value));
  }

  /** Yields the text of one metric at a time, because a host has about a thousand series and the whole can be large. */
  async *text(): AsyncGenerator<string> {
    for (const { metric, labels, values } of this.families.values()) {
      const registry = new Registry();
      const labelNames = [...new Set(labels.flatMap((set) => Object.keys(set)))];
      const options = { name: metric.name, help: metric.help, labelNames, registers: [registry] };
      const series = metric.type === 'counter' ? new Counter(options) : new Gauge(options);
      values.forEach((value, index) =>
        series instanceof Gauge ? series.set(labels[index]!, value) : series.inc(labels[index]!, value),
      );
      yield await registry.metrics();
    }
  }
}
