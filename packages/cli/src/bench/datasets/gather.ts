// Gets the files of a published set together: those that are there, and by download the rest.

import { join } from "node:path";
import { hasCode, invalid, isS3Input, NearfieldError } from "@nearfield/common";
import { readNeighbours } from "@nearfield/formats";
import { formatCount } from "../../text.ts";
import type { TruthFile } from "../truth.ts";
import { type FoundFile, findBase, findFile, listData, openBytes } from "./data-folder.ts";
import { type Download, type DownloadOptions, download } from "./download.ts";
import type { Layout, PublishedFile } from "./layouts.ts";
import { FULL_ROWS } from "./names.ts";
import { readTarMember } from "./tar.ts";

/** Gzip never makes vectors larger by this much, with what a reader takes ahead of its last row. */
const gzipBound = (bytes: number) => Math.ceil(bytes * 1.001) + 40 * 2 ** 20;

export interface GatherOptions extends DownloadOptions {
  rows: number;
  /** A folder or an s3:// prefix. */
  data: string;
  /** Whether to download into `data` what it lacks. */
  download: boolean;
  mirror?: string;
  learn?: boolean;
}

export interface DatasetFiles {
  base: string;
  queries: string;
  learn?: string;
  truthFile?: TruthFile;
  warnings: string[];
}

export async function gatherFiles(
  layouts: readonly Layout[],
  options: GatherOptions,
): Promise<DatasetFiles> {
  const { data, rows, mirror } = options;
  if (options.download && isS3Input(data)) {
    throw invalid(
      `nothing is downloaded into ${data}; give --data a folder, or leave out --download and --mirror`,
    );
  }
  const files = await listData(data, layouts[0]?.folder ?? ".");
  const present = (layout: Layout) =>
    (findBase(files, layout, rows) ? 2 : 0) + (findFile(files, layout.queries.name) ? 1 : 0);
  for (const layout of [...layouts].sort((a, b) => present(b) - present(a))) {
    const gathered = await new Gatherer(layout, files, options).gather();
    if (gathered) return gathered;
  }
  const wanted = layouts
    .map(({ base, queries }) => `${base.name} with ${queries.name}`)
    .join(" nor ");
  const origin = options.download ? (mirror ?? "the publisher's site") : data;
  const cure = options.download
    ? "give another --mirror, or --data"
    : "check --data, or add --download";
  throw new NearfieldError(
    "not_found",
    `${origin} has neither ${wanted}, for ${formatCount(rows)} rows; ${cure}`,
  );
}

class Gatherer {
  constructor(
    private readonly layout: Layout,
    private readonly files: readonly FoundFile[],
    private readonly options: GatherOptions,
  ) {}

  /** `undefined` if the set is not to be had in this layout. */
  async gather(): Promise<DatasetFiles | undefined> {
    const { layout, files, options } = this;
    const queries = await this.#obtain(layout.queries);
    const base = queries && (findBase(files, layout, options.rows) ?? (await this.#downloadBase()));
    if (!queries || !base) return undefined;

    const learn = options.learn ? await this.#obtain(layout.learn) : undefined;
    if (options.learn && !learn) {
      throw new NearfieldError(
        "not_found",
        `${layout.learn.name} is not with the set's other files; add it, or leave out --learn`,
      );
    }
    const truthFile = await this.#truth();
    const warnings =
      layout.truth && !truthFile
        ? [`${layout.truth.name} was not found, so the ground truth was computed`]
        : [];
    return { base, queries, learn, truthFile, warnings };
  }

  async #truth(): Promise<TruthFile | undefined> {
    const { truth, archive } = this.layout;
    if (!truth) return undefined;
    const hasOnlyArchive =
      archive && findFile(this.files, archive.name) && !findFile(this.files, truth.name);
    const plain = hasOnlyArchive ? undefined : await this.#obtain(truth);
    const packed = !plain && archive ? await this.#obtain(archive) : undefined;
    const source = plain
      ? await openBytes(plain)
      : packed && (await readTarMember(await openBytes(packed), truth.name));
    return source ? { path: source.name, ...(await readNeighbours(source)) } : undefined;
  }

  async #obtain(file: PublishedFile): Promise<string | undefined> {
    const found = findFile(this.files, file.name);
    if (found) return found;
    for (const variant of this.#variants(file)) {
      const path = await this.#download(variant, variant.name);
      if (path) return path;
    }
    return undefined;
  }

  /** A prefix is saved as big-ann-benchmarks saves it: named for its rows, and with them in its header. */
  async #downloadBase(): Promise<string | undefined> {
    const { base, headerBytes, rowBytes } = this.layout;
    const { rows } = this.options;
    const bytes = headerBytes + rows * rowBytes;
    const suffix = rows === FULL_ROWS ? "" : `.crop_nb_${rows}`;
    const header = headerBytes > 0 ? new Uint8Array(Uint32Array.of(rows).buffer) : undefined;
    for (const variant of this.#variants(base)) {
      const limits =
        variant === base
          ? { leastBytes: bytes, mostBytes: bytes, header }
          : { mostBytes: gzipBound(bytes) };
      const path = await this.#download(variant, variant.name + suffix, limits);
      if (path) return path;
    }
    return undefined;
  }

  /** TEXMEX publishes its vectors gzipped. */
  #variants(file: PublishedFile): PublishedFile[] {
    return file.name.endsWith(".bvecs") ? [file, { name: `${file.name}.gz` }] : [file];
  }

  async #download(
    { name, url }: PublishedFile,
    savedAs: string,
    limits: Omit<Download, "url" | "path"> = {},
  ): Promise<string | undefined> {
    const { data, mirror } = this.options;
    if (!this.options.download) return undefined;
    const path = join(data, this.layout.folder, savedAs);
    const mirrorPaths = [
      `/${name}`,
      `/${this.layout.folder}/${name}`,
      ...(url ? [new URL(url).pathname] : []),
    ];
    const urls = mirror
      ? mirrorPaths.map((end) => mirror.replace(/\/+$/, "") + end)
      : url
        ? [url]
        : [];
    for (const candidate of urls) {
      try {
        await download({ url: candidate, path, ...limits }, this.options);
        return path;
      } catch (error) {
        if (!hasCode(error, "not_found")) throw error;
      }
    }
    return undefined;
  }
}
