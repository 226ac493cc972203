// No Docker engine or Kubernetes takes part. The services run as processes, from the files that the
// Dockerfile's steps produce, with the commands, variables, volumes and probes of the manifests.

import { once } from "node:events";
import { chmod, mkdtemp, readdir, readFile, rm } from "node:fs/promises";
import { get } from "node:https";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { CreateBucketCommand, PutObjectCommand, S3Client } from "@aws-sdk/client-s3";
import { type Connection, connect } from "@nearfield/client";
import { IS_THOROUGH } from "@nearfield/test-servers/depth";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { parse } from "yaml";
import { ROOT } from "../../scripts/lib/run.js";
import { type Container, Host } from "./containers.ts";
import { type Image, ImageBuilder } from "./image.ts";
import {
  containerOf,
  K8S,
  named,
  ofKind,
  render,
  renderSecrets,
  selects,
  workloadsOf,
  type Yaml,
} from "./manifests.ts";

const [ROWS, DIMENSION] = [3000, 128];
const BUILD_TIMEOUT_MS = 600_000;

let state = 1;
const VECTORS = Uint8Array.from({ length: ROWS * DIMENSION }, () => {
  state = (state * 48_271) % (2 ** 31 - 1);
  return state % 256;
});

let folder: string;
let builder: ImageBuilder;
let image: Image;

const vectorOf = (row: number) => VECTORS.subarray(row * DIMENSION, (row + 1) * DIMENSION);

function u8bin(rows: number): Buffer {
  const header = new Uint8Array(Uint32Array.of(rows, DIMENSION).buffer);
  return Buffer.concat([header, VECTORS.subarray(0, rows * DIMENSION)]);
}

async function putDatasets(
  endpoint: string,
  env: Record<string, string>,
  objects: Record<string, Buffer>,
) {
  const { AWS_ACCESS_KEY_ID: accessKeyId = "", AWS_SECRET_ACCESS_KEY: secretAccessKey = "" } = env;
  const credentials = { accessKeyId, secretAccessKey };
  const s3 = new S3Client({ endpoint, credentials, region: "us-east-1", forcePathStyle: true });
  await s3.send(new CreateBucketCommand({ Bucket: "datasets" }));
  for (const [Key, Body] of Object.entries(objects)) {
    await s3.send(new PutObjectCommand({ Bucket: "datasets", Key, Body }));
  }
  s3.destroy();
}

async function expectNearestRows(db: Connection): Promise<void> {
  const query = vectorOf(7);
  const distanceTo = (row: number) =>
    vectorOf(row).reduce((sum, x, i) => sum + (x - (query[i] ?? 0)) ** 2, 0);
  const all = Array.from({ length: ROWS }, (_, row) => ({
    id: BigInt(row),
    distance: distanceTo(row),
  }));
  const hits = await (await db.collection("photos")).search(query, { k: 5, exact: true });
  expect(hits).toMatchObject(all.sort((a, b) => a.distance - b.distance).slice(0, 5));
}

// Only Linux answers on all of 127.0.0.0/8.
describe.runIf(process.platform === "linux")("from the image", () => {
  beforeAll(async () => {
    folder = await mkdtemp(join(tmpdir(), "nearfield-deployment-"));
    await chmod(folder, 0o755);
    builder = new ImageBuilder(join(folder, "stages"));
    image = await builder.build();
  }, BUILD_TIMEOUT_MS);
  afterAll(() => rm(folder, { recursive: true, force: true }));

  test("the CUDA target has its library where the addon looks, and the default one has none", async () => {
    const host = new Host(join(folder, "doctor"));
    const doctor = async (from: Image) => {
      const argv = [...from.entrypoint, "doctor", "--device", "cuda"];
      const container = {
        name: "doctor",
        address: "",
        image: from,
        argv,
        env: {},
        mounts: {},
        probes: [],
      };
      const { stdout, stderr } = await host.run(container);
      return stdout + stderr;
    };
    expect(image.user).toBeGreaterThan(0);
    expect(await doctor(image)).toMatch(/there is no .*libnearfield_cuda/);
    expect(await doctor(await builder.build("cuda"))).toMatch(
      /libnearfield_cuda.so: file too short/,
    );
  });

  test("the dev overlay starts, runs both Jobs, answers searches, and stops cleanly", async () => {
    const host = new Host(join(folder, "kubernetes"));
    onTestFinished(() => host.close());
    const secrets = join(folder, "secrets");
    const objects = [...(await render("overlays/dev")), ...(await renderSecrets(secrets))];
    const podsOf = (workload: Yaml): Container[] =>
      Array.from({ length: workload.spec.replicas ?? 1 }, (_, index) => {
        const isOurs = workload.spec.template.spec.containers[0].image.startsWith("nearfield:");
        const [name, address] = [`${workload.metadata.name}-${index}`, host.newAddress()];
        for (const { metadata, spec } of ofKind(objects, "Service")) {
          if (selects(spec.selector, workload.spec.template.metadata.labels))
            host.names.set(metadata.name, address);
        }
        return containerOf(workload, objects, { name, address, image: isOurs ? image : undefined });
      });
    const pods = workloadsOf(objects).flatMap(podsOf);
    const pod = (name: string) => pods.find((each) => each.name === name) as Container;
    // As in Kubernetes, none waits for another.
    await Promise.all(pods.map((each) => host.start(each)));

    await putDatasets(`http://${host.names.get("s3")}:8333`, pod("s3-0").env, {
      "photos/part-0.u8bin": u8bin(ROWS),
      "bigann/base.1B.u8bin": u8bin(ROWS),
      "bigann/query.public.10K.u8bin": u8bin(10),
    });
    const runJob = async (name: string, ...moreArgs: string[]) => {
      const [job] = podsOf(named(workloadsOf(await render(`jobs/${name}`)), name)) as [Container];
      const { code, stdout, stderr } = await host.run({ ...job, argv: [...job.argv, ...moreArgs] });
      expect(code, stderr).toBe(0);
      return { job, stdout };
    };
    await runJob("import");
    const bench = await runJob("bench", `--rows=${ROWS}`);
    expect(bench.stdout).toContain("R@1");
    expect(await readdir(host.pathIn(bench.job, "/var/lib/nearfield/sift1b"))).toContain(
      "bench.json",
    );

    const db = await connect(`${host.names.get("coordinator")}:7700`, {
      apiKey: await readFile(join(secrets, "admin-key"), "utf8"),
      tls: { ca: await readFile(join(secrets, "ca.crt")), serverName: "coordinator.nearfield" },
    });
    onTestFinished(() => db.close());
    await expectNearestRows(db);
    expect((await db.cluster()).searchers.map(({ id }) => id)).toEqual([
      "searcher-0",
      "searcher-1",
    ]);
    expect(await readdir(host.pathIn(pod("searcher-0"), "/var/cache/nearfield"))).not.toEqual([]);

    const consoleUrl = `https://${pod("coordinator-0").address}:7780`;
    const tls = { ca: await readFile(join(secrets, "ca.crt")), servername: "localhost" };
    const [page] = await once(get(consoleUrl, { ...tls, agent: false }), "response");
    expect(await text(page)).toContain("<title>");

    // What the autoscalers ask for is defined from series that are really exported.
    const { rules } = parse(await readFile(join(K8S, "prometheus-adapter.yaml"), "utf8"));
    const autoscalers = ofKind(await render("overlays/gpu"), "HorizontalPodAutoscaler");
    const asked = autoscalers
      .flatMap(({ spec }) => spec.metrics)
      .flatMap((each) => each.external ?? each.pods ?? []);
    const defined: Yaml[] = [...rules.external, ...rules.custom];
    expect(asked.map(({ metric }) => metric.name)).toEqual(defined.map(({ name }) => name.as));
    const scrape = async (name: string) =>
      (await fetch(`http://${pod(name).address}:9700/metrics`)).text();
    const exported = (
      await Promise.all(["coordinator-0", "searcher-0", "searcher-1"].map(scrape))
    ).join("\n");
    for (const { seriesQuery } of defined)
      expect(exported).toContain(`\n${seriesQuery.replace(/}$/, "")}`);

    expect(await host.stop("searcher-0", "SIGTERM")).toMatchObject({ code: 0 });
    await expectNearestRows(db);
    for (const name of ["coordinator-0", "trainer-0", "builder-0"]) {
      expect(await host.stop(name, "SIGTERM")).toMatchObject({ code: 0 });
    }
  });

  test.runIf(IS_THOROUGH)(
    "the compose file starts a cluster that imports and searches",
    async () => {
      const host = new Host(join(folder, "compose"));
      onTestFinished(() => host.close());
      const { services } = parse(await readFile(join(ROOT, "infra", "compose.yaml"), "utf8"), {
        merge: true,
      });
      for (const name of Object.keys(services)) host.names.set(name, host.newAddress());
      const start = async ([name, service]: [string, Yaml]) => {
        const from = service.build && (await builder.build(service.build.target));
        const mounts = [...(service.volumes ?? []), ...(service.tmpfs ?? [])].map((volume) =>
          volume.split(":").at(-1),
        );
        const address = host.names.get(name) ?? "";
        const [, ...check] = service.healthcheck.test;
        await host.start({
          name,
          address,
          image: from,
          argv: [...(service.entrypoint ?? from?.entrypoint ?? []), ...service.command],
          env: service.environment ?? {},
          mounts: Object.fromEntries(mounts.map((mount) => [mount, {}])),
          // The S3 server's image has wget, and this machine may not.
          probes: [check[0] === "wget" ? { http: check.at(-1) } : { exec: check }],
        });
      };
      const entries = Object.entries<Yaml>(services);
      await Promise.all(entries.filter(([, service]) => !service.depends_on).map(start));
      await Promise.all(entries.filter(([, service]) => service.depends_on).map(start));

      await putDatasets(`http://${host.names.get("s3")}:8333`, services.s3.environment, {
        "photos.u8bin": u8bin(ROWS),
      });
      const db = await connect(`${host.names.get("coordinator")}:7700`);
      onTestFinished(() => db.close());
      await db.import("photos", "s3://datasets/photos.u8bin", { shards: 2 });
      await expectNearestRows(db);
      expect((await db.import("generated", "generated:sift:10")).rows).toBe(10);
    },
  );
});
