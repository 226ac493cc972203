export { toFloat32 } from "./float16.ts";
export { type ByteSource, openLocalFile } from "./io/byte-source.ts";
export { openVectorFile } from "./open.ts";
export { type Neighbours, readNeighbours } from "./read-neighbours.ts";
export { readVectors } from "./read-vectors.ts";
export type { ResultOptions } from "./results/encoders.ts";
export { formatDistance, formatJsonLine } from "./results/hit-text.ts";
export { createResultWriter, type ResultWriter } from "./results/result-writer.ts";
export type { ReadOptions, VectorFile } from "./vector-file.ts";
