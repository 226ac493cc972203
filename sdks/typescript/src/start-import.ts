import {
  checkImportSettings,
  type ImportOptions,
  isLocalInput,
  type Job,
  newId,
  type SendPart,
  type TaskOptions,
  throwIfCancelled,
  toFileNames,
  uploadFile,
} from "@nearfield/common";
import { toWireInput, toWireSettings, type v1, WIRE_ATTRIBUTE_TYPES } from "@nearfield/proto";
import { acceptJob } from "./remote-jobs.ts";
import type { Session } from "./session.ts";
import { API } from "./transport.ts";

/** Uploads a file if only this machine can read it. */
export async function handOver(
  { transport }: Session,
  file: string,
  options: TaskOptions,
  firstRows?: number,
): Promise<v1.InputFile> {
  const send: SendPart = async (uploadId, index, data) => {
    await transport.unary(API.uploadPart, { uploadId, index, data }, { signal: options.signal });
  };
  return toWireInput(isLocalInput(file) ? await uploadFile(file, send, options, firstRows) : file);
}

/** Uploads the local files, and starts the job. */
export async function startImport(
  session: Session,
  name: string,
  files: string | readonly string[],
  options: ImportOptions,
): Promise<Job> {
  const { transport } = session;
  const { signal, train, trainQueries } = options;
  const names = toFileNames(files, options);
  const {
    settings,
    rows,
    seed,
    attributeTypes = {},
    ...plain
  } = checkImportSettings(name, options);

  const inputs: v1.InputFile[] = [];
  for (const file of names) inputs.push(await handOver(session, file, options, rows));
  const request: v1.StartImportRequest = {
    ...plain,
    files: inputs,
    train: train ? await handOver(session, train, options) : undefined,
    trainQueries: trainQueries ? await handOver(session, trainQueries, options) : undefined,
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
