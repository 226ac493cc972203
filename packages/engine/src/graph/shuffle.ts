// How the tasks of a graph pass pieces to each other. A task writes them end to end in parts,
// `<output>.<n>`, and last of all its output, which says where each piece is.

import { NearfieldError } from "@nearfield/common";
import {
  CHANNELS,
  type Channel,
  freeBytes,
  type StageFacts,
  type StageOutput,
} from "@nearfield/native";
import type { ObjectStore } from "@nearfield/store";
import { ArrayReader, encodeArrays } from "../array-file.ts";
import { reading } from "../catalog/open-index.ts";
import { mapInTurns } from "../promises.ts";

/** Tasks whose outputs are `<prefix><number>`. */
export interface Senders {
  prefix: string;
  first: number;
  count: number;
}

/** The pieces of one channel that some tasks sent to a range of addresses, in the order sent. */
export interface Inbox extends Senders {
  channel: Channel;
  firstAddress: number;
  lastAddress: number;
}

export interface TaskFacts extends StageFacts {
  sentBytes: number;
}

/** A piece's channel, address, part, offset and length. */
const FIELDS = 5;
const READS_AHEAD = 3;

export function outputsOf({ prefix, first, count }: Senders): string[] {
  return Array.from({ length: count }, (_, index) => `${prefix}${first + index}`);
}

export function inbox(
  { prefix, first, count }: Senders,
  channel: Channel,
  firstAddress = 0,
  lastAddress = firstAddress,
): Inbox {
  return { prefix, first, count, channel, firstAddress, lastAddress };
}

/** One of the senders. */
export function only(senders: Senders, index: number): Senders {
  return { ...senders, first: index, count: 1 };
}

export class Outbox {
  readonly #places: number[] = [];
  #parts = 0;
  #sentBytes = 0;

  constructor(
    private readonly store: ObjectStore,
    private readonly output: string,
  ) {}

  /** Frees the pieces. Resolves to whether they were the last, so that the output now exists. */
  async write({ pieces, facts }: StageOutput): Promise<boolean> {
    if (pieces.length > 0) {
      let offset = 0;
      for (const { channel, address, bytes } of pieces) {
        this.#places.push(channel, address, this.#parts, offset, bytes.length);
        offset += bytes.length;
      }
      this.#sentBytes += offset;
      const contents = pieces.map(({ bytes }) => bytes);
      await this.store.create(`${this.output}.${this.#parts++}`, contents);
      contents.forEach(freeBytes);
    }
    if (!facts) return false;
    const all: TaskFacts = { ...facts, sentBytes: this.#sentBytes };
    await this.store.create(this.output, encodeArrays(all, [Uint32Array.from(this.#places)]));
    return true;
  }
}

async function openOutput(store: ObjectStore, key: string): Promise<ArrayReader<TaskFacts>> {
  return new ArrayReader(await reading(key, store.read(key)), key);
}

export function readFacts(store: ObjectStore, senders: Senders): Promise<TaskFacts[]> {
  return mapInTurns(outputsOf(senders), async (key) => (await openOutput(store, key)).meta);
}

async function findPieces(store: ObjectStore, wanted: Inbox, output: string) {
  const places = (await openOutput(store, output)).next(Uint32Array);
  if (places.length % FIELDS !== 0) throw new NearfieldError("data_loss", `${output} is damaged`);
  const found: { key: string; offset: number; length: number }[] = [];
  for (let at = 0; at < places.length; at += FIELDS) {
    const [channel = 0, address = 0, part, offset = 0, length = 0] = places.subarray(
      at,
      at + FIELDS,
    );
    const isAddressed = address >= wanted.firstAddress && address <= wanted.lastAddress;
    if (isAddressed && CHANNELS[channel] === wanted.channel) {
      found.push({ key: `${output}.${part}`, offset, length });
    }
  }
  return found;
}

/** A piece's bytes are freed when the next is asked for. */
export async function* readPieces(
  store: ObjectStore,
  inboxes: readonly Inbox[],
): AsyncGenerator<{ key: string; bytes: Uint8Array }> {
  const sources = inboxes.flatMap((wanted) => outputsOf(wanted).map((key) => ({ wanted, key })));
  const found = await mapInTurns(sources, ({ wanted, key }) => findPieces(store, wanted, key));
  const waiting = found.flat().reverse();
  const reads: Promise<{ key: string; bytes: Uint8Array }>[] = [];
  try {
    while (true) {
      for (const { key, ...range } of waiting.splice(reads.length - READS_AHEAD).reverse()) {
        const read = reading(key, store.read(key, range)).then((bytes) => ({ key, bytes }));
        // Its failure is reported in its turn.
        read.catch(() => {});
        reads.push(read);
      }
      const piece = await reads.shift();
      if (!piece) return;
      yield piece;
      freeBytes(piece.bytes);
    }
  } finally {
    await Promise.allSettled(reads);
  }
}
