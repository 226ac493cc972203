import { BinaryReader } from "@bufbuild/protobuf/wire";
import { DESCRIPTOR_SET } from "./gen/descriptor-set.ts";

/** An encoded `FileDescriptorProto` for each .proto file. */
export function fileDescriptors(): Buffer[] {
  const reader = new BinaryReader(Buffer.from(DESCRIPTOR_SET, "base64"));
  const files: Buffer[] = [];
  // A `FileDescriptorSet` has one field, which is repeated.
  while (reader.pos < reader.len) {
    reader.tag();
    files.push(Buffer.from(reader.bytes()));
  }
  return files;
}
