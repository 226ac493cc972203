import { fromWireSettings, toWireCollection, toWireProgress } from "@nearfield/proto";
import { reaches } from "@nearfield/rpc";
import type { ApiContext, Calls } from "./context.ts";
import { checkTexts } from "./requests.ts";

export function collectionCalls({
  database,
  unary,
  streaming,
}: ApiContext): Calls<
  "createCollection" | "getCollection" | "listCollections" | "dropCollection" | "verifyCollection"
> {
  return {
    createCollection: unary(async ({ name, dimension, settings }) => {
      checkTexts({ index: settings?.index });
      const options = { ...fromWireSettings(settings), dimension };
      const created = await database.createCollection(name, options);
      return { collection: toWireCollection(await created.info()) };
    }),

    getCollection: unary(async ({ name, ignoreBacklog }) => ({
      collection: toWireCollection(
        await database
          .collectionNamed(name)
          .read({ strong: true }, (pinned) => pinned.info(ignoreBacklog)),
      ),
    })),

    listCollections: unary(async (_request, _signal, { key }) => ({
      collections: (await database.list((name) => reaches(key, name))).map(toWireCollection),
    })),

    dropCollection: unary(async ({ name }) => {
      await database.drop(name);
      return {};
    }),

    verifyCollection: streaming(async ({ name }, { signal, send, offer }) => {
      const { objects, bytes, problems } = await database.collectionNamed(name).verify({
        signal,
        onProgress: (progress) =>
          offer({ event: { $case: "progress", value: toWireProgress(progress) } }),
      });
      const value = { objects: BigInt(objects), bytes: BigInt(bytes), problems };
      await send({ event: { $case: "report", value } });
    }),
  };
}
