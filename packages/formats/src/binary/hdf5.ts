// HDF5 in the layout of ann-benchmarks: the data sets `train`, `test` and `neighbors`, and a `distance` attribute.

import type { Metric } from "@nearfield/common";
import { Dataset, File, ready } from "h5wasm/node";
import { checkDimension } from "../checks.ts";
import { badFile, closeOnError, damagedFile, quote, quoteList } from "../errors.ts";
import type { ByteSource } from "../io/byte-source.ts";
import { localCopyOf } from "../io/local-copy.ts";
import { confinedTo, OtherFileError } from "./hdf5-confinement.ts";
import type { Matrix, MatrixRole } from "./matrix.ts";
import { type NumberType, numbersOf, numberType, sizeOf } from "./number-type.ts";

type Library = Awaited<typeof ready>;

const DATA_SETS: Record<MatrixRole, string> = {
  base: "train",
  queries: "test",
  neighbours: "neighbors",
};

const METRICS_BY_DISTANCE = new Map<string, Metric>([
  ["euclidean", "l2"],
  ["l2", "l2"],
  ["angular", "cosine"],
  ["cosine", "cosine"],
  ["dot", "ip"],
  ["ip", "ip"],
]);

/** Rows pass through the library's WebAssembly heap, which never shrinks, this much at a time. */
const SLICE_BYTES = 8 << 20;

export async function openHdf5(
  source: ByteSource,
  role: MatrixRole,
  dataSetName?: string,
): Promise<Matrix> {
  const { name } = source;
  const library = await ready;
  // By default the library prints its errors and carries on.
  library.activate_throwing_error_handler();

  const copy = await localCopyOf(source);
  const call = <T>(work: () => T): T =>
    source.localPath === undefined ? confinedTo(copy.path, library, work) : work();
  let file: File | undefined;
  const handles = {
    async close() {
      file?.close();
      file = undefined;
      await copy.close();
    },
  };

  return closeOnError(handles, async () => {
    try {
      file = new File(copy.path, "r");
      const opened = file;
      const dataSet = call(() => chooseDataSet(name, opened, role, dataSetName));
      const layout = call(() => layoutOf(name, dataSet, library));
      return {
        ...layout,
        name,
        metric: metricOf(file),
        seekable: true,
        async read(start, count) {
          try {
            const bytes = call(() => readSlices(library, dataSet, layout, start, count));
            return numbersOf(bytes, layout.type);
          } catch (error) {
            throw unreadable(
              name,
              error,
              `rows ${start} to ${start + count - 1} of ${quote(dataSet.path)}`,
            );
          }
        },
        async close() {
          await handles.close();
          await source.close();
        },
      };
    } catch (error) {
      throw unreadable(name, error);
    }
  });
}

/** The library's message is a stack of calls, of which the innermost says what went wrong. */
function unreadable(name: string, error: unknown, place?: string): Error {
  if (error instanceof OtherFileError) {
    return badFile(
      name,
      "its values are in another file, which is not followed; save them in this one",
      place,
    );
  }
  const stack = error instanceof Error ? error.message : "";
  const filter = /required filter '?([\w -]*?)'? is not registered/.exec(stack)?.[1];
  if (filter !== undefined) {
    return badFile(
      name,
      `the compression filter ${quote(filter)} is not supported; save it with gzip or none`,
      place,
    );
  }
  const innermost = [...stack.matchAll(/#\d+: .*?\(\): (.*)/g)].at(-1)?.[1];
  return damagedFile(name, "HDF5", innermost ?? error, place);
}

function chooseDataSet(
  name: string,
  file: File,
  role: MatrixRole,
  requested: string | undefined,
): Dataset {
  const dataSets = new Map<string, Dataset>();
  for (const path of file.paths()) {
    const entity = file.get(path);
    if (entity instanceof Dataset) dataSets.set(path.replace(/^\//, ""), entity);
  }
  const wanted = requested?.replace(/^\//, "") ?? DATA_SETS[role];
  const named = dataSets.get(wanted);
  if (named !== undefined) return named;

  // A data set with a standard name has another role, and is never taken in place of the missing one.
  const standard = Object.values(DATA_SETS);
  const matrices = [...dataSets].filter(([, dataSet]) => dataSet.shape?.length === 2);
  const [only, ...others] = dataSets.size === 1 ? dataSets : matrices;
  if (
    requested === undefined &&
    only !== undefined &&
    others.length === 0 &&
    !standard.includes(only[0])
  ) {
    return only[1];
  }
  if (dataSets.size === 0)
    throw badFile(name, "there are no data sets in it; check that this is the right file");
  const cure =
    role === "neighbours" ? "give a file with ground truth" : "choose one with --vector-column";
  throw badFile(
    name,
    `there is no data set ${quote(wanted)}, only ${quoteList([...dataSets.keys()])}; ${cure}`,
  );
}

interface Layout {
  type: NumberType;
  rowCount: number;
  dimension: number;
}

function layoutOf(name: string, dataSet: Dataset, library: Library): Layout {
  const { shape, type: typeClass, signed, size } = dataSet.metadata;
  const place = `data set ${quote(dataSet.path)}`;

  let type: NumberType | undefined;
  if (typeClass === library.H5T_class_t.H5T_FLOAT.value) type = numberType("float", size);
  if (typeClass === library.H5T_class_t.H5T_INTEGER.value)
    type = numberType(signed ? "int" : "uint", size);
  if (type === undefined)
    throw badFile(name, "the values are not floats or integers; save them as float32", place);

  const [rowCount, dimension, ...more] = shape?.length === 1 ? [1, ...shape] : (shape ?? []);
  if (rowCount === undefined || dimension === undefined || more.length > 0) {
    throw badFile(
      name,
      `the shape is (${shape?.join(", ") ?? ""}); reshape it to (rows, dimension)`,
      place,
    );
  }
  checkDimension(name, dimension, place);
  return { type, rowCount, dimension };
}

function metricOf(file: File): Metric | undefined {
  const distance = file.attrs.distance?.value;
  return typeof distance === "string" ? METRICS_BY_DISTANCE.get(distance.toLowerCase()) : undefined;
}

/** The bytes of some rows, made little-endian by the library. `Dataset.slice` would do, but it cannot return float16. */
function readSlices(
  library: Library,
  dataSet: Dataset,
  layout: Layout,
  start: number,
  count: number,
): Uint8Array {
  const rowBytes = layout.dimension * sizeOf(layout.type);
  const sliceRows = Math.min(count, Math.floor(SLICE_BYTES / rowBytes));
  const rank = dataSet.shape?.length ?? 2;
  const axes = (rows: number, columns: number) => [rows, columns].slice(-rank).map(BigInt);

  const bytes = new Uint8Array(count * rowBytes);
  const pointer = library._malloc(sliceRows * rowBytes);
  if (pointer === 0) throw new Error("out of memory");
  try {
    for (let done = 0; done < count; done += sliceRows) {
      const rows = Math.min(sliceRows, count - done);
      const shape = axes(rows, layout.dimension);
      library.get_dataset_data(
        dataSet.file_id,
        dataSet.path,
        shape,
        axes(start + done, 0),
        axes(1, 1),
        BigInt(pointer),
      );
      bytes.set(library.HEAPU8.subarray(pointer, pointer + rows * rowBytes), done * rowBytes);
    }
  } finally {
    library._free(pointer);
  }

  return bytes;
}
