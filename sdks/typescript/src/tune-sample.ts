import {
  elementTypeOf,
  hasCode,
  MAX_MESSAGE_BYTES,
  NearfieldError,
  type RowBatch,
  VECTOR_ARRAYS,
  type VectorArray,
} from "@nearfield/common";

const MOST_BYTES = MAX_MESSAGE_BYTES - 2 ** 16;

/** Calibration uses only a sample, so of more queries than fit a message, every nth is sent. */
export async function withTuneSample<T>(
  { count, dimension, vectors }: RowBatch,
  send: (vectors: VectorArray) => Promise<T>,
): Promise<T> {
  const stride = Math.ceil(
    count / Math.floor(MOST_BYTES / (dimension * vectors.BYTES_PER_ELEMENT)),
  );
  if (stride <= 1) return send(vectors);
  const sample = new VECTOR_ARRAYS[elementTypeOf(vectors)](Math.ceil(count / stride) * dimension);
  for (let start = 0; start < sample.length; start += dimension) {
    sample.set(vectors.subarray(start * stride, start * stride + dimension), start);
  }
  try {
    return await send(sample);
  } catch (error) {
    if (!hasCode(error, "invalid_argument")) throw error;
    const message = error.message.replace(/(?<=^query )\d+/, (n) => String(Number(n) * stride));
    throw new NearfieldError(error.code, message);
  }
}
