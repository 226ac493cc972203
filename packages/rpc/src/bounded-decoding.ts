// Two bytes on the wire can be an object in memory, so a message within its limit of size could still
// take gigabytes and many seconds to decode. All that comes in bulk is packed, and needs few fields.

import { BinaryReader } from "@bufbuild/protobuf/wire";
import type { ServiceDefinition } from "@grpc/grpc-js";
import { invalid, NearfieldError } from "@nearfield/common";

const MAX_FIELDS = 2 ** 17;
/** A field has a tag, and most have a length or a value of the same form. */
const MAX_VARINTS = 2 * MAX_FIELDS;

function countingReader(bytes: Uint8Array): BinaryReader {
  const reader = new BinaryReader(bytes);
  const { uint32 } = reader;
  let varints = 0;
  reader.uint32 = () => {
    if (++varints <= MAX_VARINTS) return uint32.call(reader);
    throw invalid(
      `the request has over ${MAX_FIELDS} fields and list items, which is the limit; split it`,
    );
  };
  return reader;
}

/** A request with too many fields decodes to its refusal, since gRPC would hide one that is thrown. */
export function withBoundedDecoding(definition: ServiceDefinition): ServiceDefinition {
  const methods = Object.entries(definition).map(([name, method]) => {
    // The generated decoders take a reader in place of bytes.
    const decode = method.requestDeserialize as (input: Uint8Array | BinaryReader) => unknown;
    const requestDeserialize = (bytes: Buffer): unknown => {
      try {
        return decode(bytes.length > MAX_VARINTS ? countingReader(bytes) : bytes);
      } catch (error) {
        if (error instanceof NearfieldError) return error;
        throw error;
      }
    };
    return [name, { ...method, requestDeserialize }];
  });
  return Object.fromEntries(methods);
}
