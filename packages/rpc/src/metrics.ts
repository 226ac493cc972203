import { performance } from "node:perf_hooks";
import { Counter, Gauge, Histogram, Registry } from "prom-client";

/** In seconds. */
export const LATENCY_BUCKETS = [
  0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10,
];

const PREFIX = "nearfield_";

export type Series<Label extends string> = readonly [labels: Record<Label, string>, value: number];
type Reading<Label extends string> = number | Iterable<Series<Label>>;

/** Asked at each scrape. If it throws, that scrape has no values of its metric. */
export type Reader<Label extends string> = () => Reading<Label> | Promise<Reading<Label>>;

/** One service's metrics. Names are given without `nearfield_`. */
export class Metrics {
  readonly #registry = new Registry();

  constructor() {
    const startSeconds = performance.timeOrigin / 1000;
    const cpuSeconds = (): number => {
      const { user, system } = process.cpuUsage();
      return (user + system) / 1e6;
    };
    // prom-client's own set would wake every process a hundred times a second.
    this.#read(Counter, "process_cpu_seconds_total", "Processor time, of all threads", cpuSeconds);
    this.#read(
      Gauge,
      "process_resident_memory_bytes",
      "Mapped segments included",
      process.memoryUsage.rss,
    );
    this.#read(Gauge, "process_start_time_seconds", "Since 1970", () => startSeconds);
    this.total(
      "event_loop_busy_seconds_total",
      "Time in which the main thread was not idle",
      () => performance.eventLoopUtilization().active / 1000,
    );
  }

  get contentType(): string {
    return this.#registry.contentType;
  }

  text(): Promise<string> {
    return this.#registry.metrics();
  }

  counter<Label extends string>(
    name: string,
    help: string,
    labelNames: readonly Label[] = [],
  ): Counter<Label> {
    return new Counter({ name: PREFIX + name, help, labelNames, registers: [this.#registry] });
  }

  histogram<Label extends string>(
    name: string,
    help: string,
    labelNames: readonly Label[],
    buckets: number[],
  ): Histogram<Label> {
    const registers = [this.#registry];
    return new Histogram({ name: PREFIX + name, help, labelNames, buckets, registers });
  }

  gauge<Label extends string>(
    name: string,
    help: string,
    read: Reader<Label>,
    labelNames?: readonly Label[],
  ): void {
    this.#read(Gauge, PREFIX + name, help, read, labelNames);
  }

  /** A counter that something else keeps. */
  total<Label extends string>(
    name: string,
    help: string,
    read: Reader<Label>,
    labelNames?: readonly Label[],
  ): void {
    this.#read(Counter, PREFIX + name, help, read, labelNames);
  }

  #read<Label extends string>(
    Kind: typeof Counter | typeof Gauge,
    name: string,
    help: string,
    read: Reader<Label>,
    labelNames: readonly Label[] = [],
  ): void {
    const collect = async (): Promise<void> => {
      const reading = await (async () => read())().catch(() => []);
      metric.reset();
      if (typeof reading === "number") metric.inc(reading);
      else for (const [labels, value] of reading) metric.inc(labels, value);
    };
    const registers = [this.#registry];
    const metric: Counter<string> = new Kind({ name, help, labelNames, collect, registers });
  }
}
