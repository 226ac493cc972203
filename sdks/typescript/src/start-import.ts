import {
  checkImportSettings,
  type ImportOptions,
  isLocalInput,
  type Job,
  newId,
  type SendPart,
  throwIfCancelled,
  toFileNames,
  uploadFile,
} from "@nearfield/common";
import { toWireInput, toWireSettings, type v1, WIRE_ATTRIBUTE_TYPES } from "@nearfield/proto";
import { acceptJob } from "./remote-jobs.ts";
import type { Session } from "./session.ts";
import { API } from "./transport.ts";

/** Uploads the local files, and starts the job. */
export async function startImport(
  session: Session,
  name: string,
  files: string | readonly string[],
  options: ImportOptions,
): Promise<Job> {
  const { transport } = session;
  const { signal, train } = options;
  const names = toFileNames(files, options);
  const {
    settings,
    rows,
    seed,
    attributeTypes = {},
    ...plain
  } = checkImportSettings(name, options);
  const send: SendPart = async (uploadId, index, data) => {
    await transport.unary(API.uploadPart, { uploadId, index, data }, { signal });
  };
  const handOver = async (file: string, firstRows?: number): Promise<v1.InputFile> =>
    toWireInput(isLocalInput(file) ? await uploadFile(file, send, options, firstRows) : file);

  const inputs: v1.InputFile[] = [];
  for (const file of names) inputs.push(await handOver(file, rows));
  const request: v1.StartImportRequest = {
    ...plain,
    files: inputs,
    train: train ? await handOver(train) : undefined,
    settings: toWireSettings(settings),
    attributeTypes: new Map(
      Object.entries(attributeTypes).map(([column, type]) => [column, WIRE_ATTRIBUTE_TYPES[type]]),
    ),
    rows: rows === undefined ? undefined : BigInt(rows),
    seed: BigInt(seed),
    jobId: newId("job"),
  };
  throwIfCancelled(signal);
  // Without the signal: a call cut short could leave a job that the caller knows nothing of.
  return acceptJob(session, (await transport.unary(API.startImport, request)).job);
}
