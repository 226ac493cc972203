import {
  type DeviceOptions,
  type Metric,
  NearfieldError,
  type PackedHits,
  type RowBatch,
  throwIfCancelled,
} from "@nearfield/common";
import {
  type AsyncCalls,
  type AsyncFunctions,
  addon,
  addonPath,
  type GpuFacts,
  type Handle,
  type MachineFacts,
  type PartialHits,
  type PartialTally,
  type Spectrum,
} from "./addon.ts";
import { deviceSpec } from "./device.ts";
import { fromAddon, translatingErrors } from "./errors.ts";
import { overdueTurn, Pace } from "./short-calls.ts";

export interface CallOptions {
  signal?: AbortSignal;
  /** Called a few times a second, by the calls that count their work. */
  onProgress?: (done: number, total: number) => void;
}

export interface AloneOptions {
  /** The caller has nothing else under way, so a short call may be made on its thread. */
  isAlone?: boolean;
}

const PROGRESS_INTERVAL_MS = 100;

export function describeMachine(): MachineFacts & { addonPath: string } {
  return { ...translatingErrors(() => addon().describeMachine({})), addonPath: addonPath() };
}

/** The GPUs that these options would use. It opens them, and closes them again. */
export function findGpus(options: DeviceOptions): GpuFacts {
  const runtime = new Runtime(1, options);
  try {
    return runtime.gpus();
  } finally {
    runtime.close();
  }
}

/**
 * The core's thread pool and its GPUs. Calls borrow the typed arrays that they are given, which must stay as they
 * are until the call has settled.
 */
export class Runtime {
  /** Sums over its searches, once `countScans` has been called. */
  scanned?: { queries: number; codes: number };

  readonly #handle: Handle<"runtime">;
  readonly #mergePace = new Pace();
  readonly #absence?: string;
  readonly #onDeviceNote?: (line: string) => void;

  /** Throws if the options ask for CUDA and there is none. */
  constructor(
    threads: number = describeMachine().defaultThreads,
    options: DeviceOptions = { device: "cpu" },
  ) {
    const spec = deviceSpec(options);
    const device = "library" in spec ? spec : undefined;
    this.#handle = translatingErrors(() => addon().createRuntime({ threads, device }));
    this.#absence = "absence" in spec ? spec.absence : undefined;
    this.#onDeviceNote = device && options.onDeviceNote;
    const absence = options.device?.startsWith("cuda") ? this.gpus().absence : undefined;
    if (absence === undefined) return;
    this.close();
    const message = `the device ${options.device} cannot be used: ${absence}; "auto" and "cpu" need no GPU`;
    throw new NearfieldError("failed_precondition", message);
  }

  /** For the other classes of this folder. */
  get handle(): Handle<"runtime"> {
    return this.#handle;
  }

  countScans(): { queries: number; codes: number } {
    this.scanned ??= { queries: 0, codes: 0 };
    return this.scanned;
  }

  gpus(): GpuFacts {
    const opened = translatingErrors(() => addon().describeDevice({ runtime: this.#handle }));
    return opened ?? { names: [], absence: this.#absence };
  }

  /** Cancels the calls under way and ends the threads. */
  close(): void {
    addon().closeRuntime({ runtime: this.#handle });
  }

  /** Throws `BadRowError` for the first vector that could not be indexed. With a rank, they are bases. */
  async checkRows({ vectors, dimension }: RowBatch, metric: Metric, rank?: number): Promise<void> {
    // Of a point, only cosine asks more than that it is finite.
    await (rank === undefined
      ? this.call("checkRows", { vectors, dimension, metric: metric === "cosine" ? metric : "l2" })
      : this.call("checkBases", { vectors, dimension, rank }));
  }

  /** Throws `BadRowError` for the first vector with a negative value. */
  async refuseNegatives({ vectors, dimension }: RowBatch): Promise<void> {
    await this.call("refuseNegatives", { vectors, dimension });
  }

  measureSpectrum(
    { vectors, dimension }: RowBatch,
    options: CallOptions & { metric: Metric; axes: number },
  ): Promise<Spectrum> {
    const { metric, axes } = options;
    return this.call("measureSpectrum", { vectors, dimension, metric, axes }, options);
  }

  /** Compares every byte of a segment, given by its path or whole, with its checksum. */
  async verifySegment(file: string | Uint8Array, options?: CallOptions): Promise<void> {
    await this.call("verifySegment", { name: "", file }, options);
  }

  /** For each query, the best k of several answers, by (distance, id). */
  mergeHits(
    parts: readonly PartialHits[],
    queryCount: number,
    k: number,
    { isAlone }: AloneOptions = {},
  ): Promise<PackedHits> {
    const pace = isAlone && queryCount === 1 ? this.#mergePace : undefined;
    return this.call("mergeHits", { parts, queryCount, k }, { pace });
  }

  /** For each query, the limit at which its lists in all shards hold `maxCodes` live rows. */
  limitsForBudget(
    parts: readonly PartialTally[],
    queryCount: number,
    maxCodes: number,
  ): Promise<Float32Array> {
    return this.call("limitsForBudget", { parts, queryCount, maxCodes });
  }

  /**
   * For the other classes of this folder. With a `pace`, the call is made on this thread while those
   * of its kind are short.
   */
  async call<Name extends keyof AsyncCalls>(
    name: Name,
    args: AsyncCalls[Name][0],
    { signal, onProgress, pace }: CallOptions & { pace?: Pace } = {},
  ): Promise<AsyncCalls[Name][1]> {
    const turn = pace?.isShort ? overdueTurn() : undefined;
    if (turn) await turn;
    throwIfCancelled(signal);
    const functions: AsyncFunctions = addon();
    const here = pace?.isShort;
    const watch = !here && (signal || onProgress) ? watchCall(signal, onProgress) : undefined;
    try {
      const setup = { runtime: this.#handle, call: watch?.call, here, clock: pace?.clock };
      const result = await functions[name](Object.assign(setup, args));
      pace?.readClock();
      watch?.throwIfReportFailed();
      return result;
    } catch (error) {
      watch?.throwIfReportFailed();
      throwIfCancelled(signal);
      throw fromAddon(error);
    } finally {
      watch?.stop();
      if (this.#onDeviceNote) {
        for (const line of addon().takeDeviceNotes({ runtime: this.#handle })) {
          this.#onDeviceNote(line);
        }
      }
    }
  }
}

function watchCall(
  signal: CallOptions["signal"],
  onProgress: CallOptions["onProgress"],
): { call: Handle<"call">; throwIfReportFailed(): void; stop(): void } {
  const call = addon().createCall({});
  const cancel = (): void => addon().cancelCall({ call });
  let failure: { error: unknown } | undefined;
  const report = (): void => {
    const { done, total } = addon().callProgress({ call });
    try {
      onProgress?.(done, total);
    } catch (error) {
      // Thrown from a timer, it would end the process.
      failure ??= { error };
      cancel();
    }
  };
  signal?.addEventListener("abort", cancel);
  const timer = onProgress && setInterval(report, PROGRESS_INTERVAL_MS);
  return {
    call,
    throwIfReportFailed() {
      if (failure) throw failure.error;
    },
    stop() {
      signal?.removeEventListener("abort", cancel);
      clearInterval(timer);
    },
  };
}
