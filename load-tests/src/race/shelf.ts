// The peers' built indexes and their trials, kept between runs. An index has a folder:
//   <data set>-<hash of its ground truth>/<peer>-<version>/<spec>/
//     index/         as the peer stored it
//     complete       written last
//     <kernels>.jsonl  its trials under one description of the peer, which names its SIMD level

import { hash } from "node:crypto";
import { existsSync } from "node:fs";
import { appendFile, mkdir, readFile, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { z } from "zod";
import type { Index, Peer } from "../contenders/contender.ts";
import type { Dataset } from "../datasets.ts";
import { CACHE } from "../paths.ts";
import { log } from "../toolkit.ts";
import { type Notebook, type Subject, Trial } from "./trials.ts";

export interface CacheFlags {
  /** Neither read nor write the cache. */
  fresh?: boolean;
  /** Only fill it. */
  fill?: boolean;
}

const Entry = z.tuple([z.string(), Trial]);

const fileName = (text: string) => text.replace(/[^\w.,=-]+/g, "_");

async function openNotebook(path: string): Promise<Notebook> {
  const text = existsSync(path) ? await readFile(path, "utf8") : "";
  const lines = text.split("\n").filter(Boolean);
  const trials = new Map(lines.map((line) => Entry.parse(JSON.parse(line))));
  return {
    get: (key) => trials.get(key),
    set(key, trial) {
      trials.set(key, trial);
      return appendFile(path, `${JSON.stringify([key, trial])}\n`);
    },
  };
}

/** Most indexes of a grid lose, and a later run need not even read them. */
function restoredOnUse(peer: Peer, spec: string, folder: string): Index {
  const index = peer.index(spec);
  let restoring: Promise<void> | undefined;
  const restore = () => {
    restoring ??= peer.restore(spec, folder);
    return restoring;
  };
  return {
    ...index,
    searchBatch: (request) => restore().then(() => index.searchBatch(request)),
    searchEach: (request) => restore().then(() => index.searchEach(request)),
  };
}

export class Shelf {
  private readonly folder: string;

  constructor(root: string, { name, truth }: Dataset) {
    const digest = hash("sha1", truth.ids.slice(0, 100_000).join());
    this.folder = join(root, `${name}-${digest.slice(0, 8)}`);
  }

  /** Builds the index unless it is there. A new one has no trials, as no two builds are alike. */
  async take(peer: Peer, spec: string): Promise<Subject> {
    const folder = join(this.folder, fileName(`${peer.name}-${peer.version}`), fileName(spec));
    const [files, complete] = [join(folder, "index"), join(folder, "complete")];
    if (!existsSync(complete)) {
      log(`Building ${peer.name}'s ${spec}`);
      await rm(folder, { recursive: true, force: true });
      await mkdir(files, { recursive: true });
      await peer.store(spec, files);
      await writeFile(complete, "");
    }
    return {
      index: restoredOnUse(peer, spec, files),
      notebook: await openNotebook(join(folder, `${fileName(peer.description)}.jsonl`)),
    };
  }
}

export function openShelf(dataset: Dataset, { fresh }: CacheFlags, scratch: string): Shelf {
  return new Shelf(join(fresh ? scratch : CACHE, "peers"), dataset);
}
