export const MAX_DIMENSION = 65_536;
export const MAX_K = 16_384;
export const MAX_GRAPH_K = 1024;
export const MAX_ID_BYTES = 1024;
export const MAX_UINT64 = 2n ** 64n - 1n;
export const DEFAULT_K = 10;
export const DEFAULT_RECALL = 0.95;
export const MAX_MESSAGE_BYTES = 64 * 2 ** 20;
export const MAX_SHARDS = 4096;
export const MAX_REPLICAS = 64;
/** Of one call. */
export const MAX_HITS = 2 ** 28;
/** Of one radius search whose hits are objects, have attributes or have string ids. */
export const MAX_HIT_OBJECTS = 2 ** 23;
/** Within the radius of one query, in a codes-only collection. */
export const MAX_ESTIMATED_HITS = 2 ** 21;
export const MAX_CLUSTERING_BYTES = 2 ** 30;
export const MAX_ATTRIBUTES = 256;
export const MAX_ATTRIBUTE_NAME_BYTES = 128;
/** Of one row. */
export const MAX_ATTRIBUTE_BYTES = 64 * 2 ** 10;
export const MAX_FILTER_BYTES = 64 * 2 ** 10;
export const MAX_FILTER_DEPTH = 64;
export const MAX_THREADS = 1024;
