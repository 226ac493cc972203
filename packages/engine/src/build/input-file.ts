// Where an import's bytes are: on this machine, in S3, uploaded into the store, or computed.

import {
  checkInteger,
  hasCode,
  invalid,
  isGeneratedInput,
  isLocalInput,
  isS3Input,
  parseGeneratedInput,
  UPLOAD_PART_BYTES,
  type Upload,
} from "@nearfield/common";
import {
  type ByteSource,
  openVectorFile,
  type ReadOptions,
  type VectorFile,
} from "@nearfield/formats";
import { listS3Objects, type ObjectStore, openS3Object } from "@nearfield/store";
import * as z from "zod/mini";
import { uploadFolder } from "../catalog/keys.ts";
import type { Environment } from "../environment.ts";
import { type GenerateOptions, openGenerated } from "./generated-file.ts";

/** A file that any process can read. Jobs have no others. */
export const sharedFileSchema = z.union([
  z.object({ kind: z.literal("s3"), name: z.string() }),
  z.object({ kind: z.literal("generated"), name: z.string() }),
  z.object({ kind: z.literal("upload"), name: z.string(), id: z.string(), sizeBytes: z.int() }),
]);
export type SharedFile = z.infer<typeof sharedFileSchema>;
export type InputFile = SharedFile | { kind: "local"; name: string };

/** An `s3://` object or prefix, a `generated:` name, or an upload. */
export type RemoteInput = string | Upload;

export async function toSharedFiles(input: RemoteInput): Promise<SharedFile[]> {
  if (typeof input !== "string") {
    uploadFolder(input.id);
    checkInteger("an upload's size", input.sizeBytes, 0, Number.MAX_SAFE_INTEGER);
    return [{ kind: "upload", id: input.id, name: input.name, sizeBytes: input.sizeBytes }];
  }
  if (isGeneratedInput(input)) {
    parseGeneratedInput(input);
    return [{ kind: "generated", name: input }];
  }
  if (!isS3Input(input)) throw invalid("a server imports only s3:// objects and uploaded files");
  return (await listS3Objects(input)).map(({ url }) => ({ kind: "s3", name: url }));
}

export async function toInputFiles(name: string): Promise<InputFile[]> {
  return isLocalInput(name) ? [{ kind: "local", name }] : toSharedFiles(name);
}

export async function putUploadPart(
  store: ObjectStore,
  id: string,
  index: number,
  bytes: Uint8Array,
): Promise<void> {
  if (bytes.length === 0 || bytes.length > UPLOAD_PART_BYTES) {
    throw invalid(
      `a part of an upload has ${bytes.length} bytes; it must have 1 to ${UPLOAD_PART_BYTES}`,
    );
  }
  await store.create(`${uploadFolder(id)}${index}`, bytes);
}

export async function deleteUpload(store: ObjectStore, id: string): Promise<void> {
  await store.delete((await store.list(uploadFolder(id))).map(({ key }) => key));
}

/** Opens a path, an `s3://` object or a `generated:` name. */
export async function openVectors(
  name: string,
  options: ReadOptions & GenerateOptions = {},
): Promise<VectorFile> {
  if (isGeneratedInput(name)) return openGenerated(name, options);
  return openVectorFile(isS3Input(name) ? await openS3Object(name) : name, options);
}

export function openInput(
  { store, runtime, signal }: Environment & { signal?: AbortSignal },
  file: InputFile,
  options: ReadOptions,
): Promise<VectorFile> {
  if (file.kind === "upload") return openVectorFile(openUpload(store, file), options);
  return openVectors(file.name, { ...options, runtime, signal });
}

function openUpload(store: ObjectStore, { id, name, sizeBytes }: Upload): ByteSource {
  const readPart = (index: number, offset: number, length: number): Promise<Uint8Array> =>
    store.read(`${uploadFolder(id)}${index}`, { offset, length }).catch((cause: unknown) => {
      if (!hasCode(cause, "not_found", "data_loss")) throw cause;
      throw invalid(
        `part ${index} of the upload of ${name} is missing or short; import the file again`,
      );
    });
  return {
    name,
    sizeBytes,
    async read(offset, length) {
      const bytes = new Uint8Array(Math.max(0, Math.min(length, sizeBytes - offset)));
      for (let filled = 0; filled < bytes.length; ) {
        const within = (offset + filled) % UPLOAD_PART_BYTES;
        const wanted = Math.min(bytes.length - filled, UPLOAD_PART_BYTES - within);
        bytes.set(
          await readPart(Math.floor((offset + filled) / UPLOAD_PART_BYTES), within, wanted),
          filled,
        );
        filled += wanted;
      }
      return bytes;
    },
    close: async () => {},
  };
}
