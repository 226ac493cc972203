import { freeBytes, GraphStage, type StageSpec } from "@nearfield/native";
import { type InputRange, withRange } from "../build/input-range.ts";
import { reading } from "../catalog/open-index.ts";
import type { TaskContext } from "../environment.ts";
import { type Inbox, Outbox, readPieces } from "./shuffle.ts";

/** Feeds its inputs to one stage of the core, and stores what that sends. */
export interface GraphTask {
  kind: "graph";
  output: string;
  stage: StageSpec;
  inputs: Inbox[];
  /** Rows of the collection, which follow the inputs. */
  range?: InputRange;
}

export async function runGraphTask(task: GraphTask, context: TaskContext): Promise<void> {
  const { store, runtime, signal } = context;
  const stage = new GraphStage(runtime, task.stage);
  const outbox = new Outbox(store, task.output);
  const onProgress = (done: number, total: number): void => {
    if (total > 0) context.onProgress?.({ step: "map", unit: "steps", done, total });
  };
  try {
    for await (const { key, bytes } of readPieces(store, task.inputs)) {
      await outbox.write(await reading(key, stage.feedPiece(bytes, { signal })));
    }
    const { range } = task;
    if (range) {
      const rows = await withRange(context, range, (reader) => reader.read(0, range.rows));
      await outbox.write(await stage.feedRows(rows, rows.ids ?? [], { signal }));
      freeBytes(rows.vectors);
    }
    for (let isDone = false; !isDone; ) {
      isDone = await outbox.write(await reading(task.output, stage.finish({ signal, onProgress })));
    }
  } finally {
    stage.close();
  }
}
