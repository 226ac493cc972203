import { startSecuredCluster } from "../../harness/index.ts";
import { importRows } from "../searches.ts";

const GRANTS = {
  read: { role: "read" },
  write: { role: "write" },
  admin: { role: "admin" },
  tenant: { role: "admin", collections: ["mine", "mine-*"] },
  shop: { role: "read", collections: ["notes"] },
} as const;

export const MARKUP = `<img src=x onerror="document.title='run'"><script>document.title='run'</script>&amp;`;

export type Stage = Awaited<ReturnType<typeof startStage>>;

/** A secured cluster that logs all it can, with the collections "rows" and "notes". */
export async function startStage() {
  const secured = await startSecuredCluster(GRANTS, {
    store: "faulty-s3",
    env: {
      NEARFIELD_CONSOLE_LISTEN: "127.0.0.1:0",
      NEARFIELD_SLOW_QUERY: "0",
      NEARFIELD_LOG_LEVEL: "debug",
    },
  });
  const access = { apiKey: secured.keys.admin, tls: { ca: secured.ca.cert } };
  const connectAs = (requestId: string) =>
    secured.cluster.connect(undefined, { ...access, requestId: () => requestId });
  const db = await connectAs("setting-up");
  const rows = await importRows(secured.cluster, db, "rows", {
    index: "IVF32,SQ8",
    shards: 3,
    replicas: 2,
  });
  const notes = await db.createCollection("notes", { dimension: 2, idType: "string" });
  await notes.upsert([
    {
      id: MARKUP,
      vector: [0, 0],
      attributes: { text: MARKUP, "<b>name</b>": [MARKUP], year: 1959 },
    },
    { id: "plain", vector: [3, 4], attributes: { text: "plain", year: 1971 } },
  ]);
  return { ...secured, db, rows, connectAs };
}
