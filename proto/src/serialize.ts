import { BinaryWriter } from "@bufbuild/protobuf/wire";

/** A writer that has grown past this is let go. */
const MOST_KEPT_BYTES = 16 * 2 ** 20;

let spare: BinaryWriter | undefined;

/**
 * What the generated services encode with. ts-proto's own way grows a new buffer for each message and
 * copies it twice, and with packed vectors that garbage costs more than the encoding.
 */
export function serialize<Message>(
  type: { encode(message: Message, writer: BinaryWriter): BinaryWriter },
  message: Message,
): Buffer {
  const writer = spare ?? new BinaryWriter();
  // If encoding throws, the writer is left half full.
  spare = undefined;
  const bytes = type.encode(message, writer).finish();
  if (bytes.length <= MOST_KEPT_BYTES) spare = writer;
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}
