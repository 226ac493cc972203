import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, afterEach, beforeAll, describe, expect, test, vi } from "vitest";
import { globalOptions } from "../../packages/cli/src/global-options.ts";
import { createProgram } from "../../packages/cli/src/program.ts";
import { testTool } from "../../scripts/lib/test-tools.js";
import type { Container } from "./containers.ts";
import { contextFiles, DOCKERFILE } from "./image.ts";
import {
  containerOf,
  mayConnect,
  named,
  ofKind,
  type Peer,
  portOf,
  render,
  renderSecrets,
  run,
  selects,
  workloadsOf,
  type Yaml,
} from "./manifests.ts";

const OVERLAYS = ["dev", "production", "gpu"] as const;
const SERVICES = ["coordinator", "trainer", "builder", "searcher"];
/** The oldest that the manifests are meant for. */
const KUBERNETES = "1.32";

let folder: string;
let jobs: Yaml[];
let secrets: Yaml[];
const overlays = {} as Record<(typeof OVERLAYS)[number], Yaml[]>;

beforeAll(async () => {
  folder = await mkdtemp(join(tmpdir(), "nearfield-manifests-"));
  secrets = await renderSecrets(join(folder, "secrets"));
  jobs = [...(await render("jobs/import")), ...(await render("jobs/bench"))];
  for (const name of OVERLAYS) overlays[name] = await render(`overlays/${name}`);
});
afterAll(() => rm(folder, { recursive: true, force: true }));
afterEach(() => vi.unstubAllEnvs());

/** Its schemas are in its package. It gives a line for each object. */
async function validate(objects: Yaml[]): Promise<string[]> {
  const path = join(folder, "objects.yaml");
  await writeFile(path, objects.map((object) => JSON.stringify(object)).join("\n---\n"));
  const args = ["--strict", "-k", KUBERNETES, path];
  const { stdout } = await run(await testTool("kubernetes-validate"), args).catch((error) => error);
  return stdout.trim().split("\n");
}

test("every object passes strict validation, which a misspelled field does not", async () => {
  const all = [...Object.values(overlays).flat(), ...jobs, ...secrets];
  const objects = [...new Map(all.map((object) => [JSON.stringify(object), object])).values()];
  const misspelled = JSON.parse(
    JSON.stringify(jobs.at(-1)).replace("mountPath", 'subpath":"","mountPath'),
  );
  const lines = await validate([...objects, misspelled]);
  expect(lines.filter((line) => !line.startsWith("INFO"))).toEqual([
    expect.stringMatching(/^ERROR.*subpath/),
  ]);
  expect(lines).toHaveLength(objects.length + 1);
});

test("the Dockerfile passes hadolint", async () => {
  const args = ["--failure-threshold", "style", DOCKERFILE];
  expect((await run(await testTool("hadolint"), args)).stdout).toBe("");
});

test("Docker is sent all the native sources, and nothing that was built or is private", async () => {
  const sent = await contextFiles();
  const { stdout } = await run("git", ["ls-files", "--full-name", ":/native/*.cc", ":/native/*.h"]);
  expect(sent).toEqual(expect.arrayContaining(stdout.trim().split("\n")));
  expect(
    sent.filter((path) => /^(\.git|\.cache|dist|k8s|native\/build)\/|node_modules/.test(path)),
  ).toEqual([]);
});

/** The settings that the real command line reads from a container's arguments and variables. */
async function settingsOf({ argv, env }: Container): Promise<Record<string, unknown>> {
  vi.unstubAllEnvs();
  for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
  const program = createProgram();
  const help = program.commands.map((command) => command.helpInformation()).join();
  const known = ["NEARFIELD_API_KEY", ...(help.match(/NEARFIELD_\w+/g) ?? [])];
  expect(known).toEqual(
    expect.arrayContaining(Object.keys(env).filter((name) => /^NEARFIELD_/.test(name))),
  );
  let settings = {};
  for (const command of program.commands) {
    command.action((...args) => {
      settings = { ...args.at(-2), ...globalOptions(command) };
    });
  }
  await program.parseAsync(argv, { from: "user" });
  return settings;
}

describe.each(OVERLAYS)("the overlay %s", (overlay) => {
  const objects = () => [...overlays[overlay], ...jobs];
  const workload = (name: string) => named(workloadsOf(objects()), name);
  const peer = (name: string): Peer => ({ labels: workload(name).spec.template.metadata.labels });

  test("gives each command settings that it accepts, and files that exist", async () => {
    const ownS3 = { kind: "Secret", metadata: { name: "nearfield-s3" }, data: {} };
    for (const name of [...SERVICES, "import", "bench"]) {
      const pod = { name: `${name}-0`, address: "127.0.0.2" };
      const container = containerOf(workload(name), [...objects(), ...secrets, ownS3], pod);
      const settings = await settingsOf(container);
      const files = Object.entries(container.mounts).flatMap(([mount, contents]) =>
        Object.keys(contents).map((file) => `${mount}/${file}`),
      );
      const paths = Object.values(container.env).filter((value) => value.startsWith("/etc/"));
      expect(files).toEqual(expect.arrayContaining(paths));
      if (!SERVICES.includes(name)) continue;
      // Without these it would refuse to listen beyond loopback.
      expect(settings).toMatchObject({ publicMetrics: true, clusterCa: expect.any(String) });
      expect("apiKeys" in settings && "tlsCert" in settings).toBe(name === "coordinator");
      expect(settings.allowUnauthenticated).toBeUndefined();
      const usesGpu = overlay === "gpu" && name !== "coordinator";
      const { image, resources } = workload(name).spec.template.spec.containers[0];
      expect([
        image.includes("cuda"),
        settings.device === "cuda",
        "nvidia.com/gpu" in resources.limits,
      ]).toEqual(Array(3).fill(usesGpu));
    }
  });

  test("has only restricted pods, with resources, and volumes that hold their caches", () => {
    for (const { spec } of workloadsOf(objects())) {
      const { securityContext, containers, volumes = [] } = spec.template.spec;
      expect(securityContext).toMatchObject({
        runAsNonRoot: true,
        seccompProfile: { type: "RuntimeDefault" },
      });
      expect(containers).toMatchObject([
        {
          securityContext: {
            allowPrivilegeEscalation: false,
            readOnlyRootFilesystem: true,
            capabilities: { drop: ["ALL"] },
          },
          resources: {
            requests: { cpu: expect.anything() },
            limits: { memory: expect.anything() },
          },
        },
      ]);
      // A patch that changes a volume's kind must remove the old one.
      for (const volume of volumes) expect(Object.keys(volume)).toHaveLength(2);
      const budget = containers[0].env?.find(({ name }: Yaml) => name === "NEARFIELD_CACHE_BYTES");
      if (!budget) continue;
      const cache = spec.volumeClaimTemplates ?? volumes.find(({ name }: Yaml) => name === "cache");
      expect(Number.parseInt(budget.value, 10)).toBeLessThan(
        Number(/(\d+)Gi/.exec(JSON.stringify(cache))?.[1]),
      );
    }
  });

  test("has selectors that find their pods, and no replica count that an autoscaler would fight", () => {
    const selected = (labels: Yaml) =>
      workloadsOf(objects()).filter(({ spec }) => selects(labels, spec.template.metadata.labels));
    for (const name of SERVICES) {
      const { selector } = named(ofKind(objects(), "PodDisruptionBudget"), name).spec;
      expect(selected(selector.matchLabels)).toEqual([workload(name)]);
      expect(workload(name).spec.template.spec.topologySpreadConstraints).toHaveLength(2);
    }
    for (const { spec } of ofKind(objects(), "Service")) {
      const [{ port, targetPort }] = spec.ports;
      const ports = selected(spec.selector).map((each) =>
        portOf(each.spec.template.spec.containers[0], targetPort),
      );
      expect(ports).toEqual([port]);
    }
    const targets = ofKind(objects(), "HorizontalPodAutoscaler").map(
      ({ spec }) => spec.scaleTargetRef,
    );
    expect(targets.map(({ name }) => name)).toEqual(
      overlay === "dev" ? [] : ["builder", "searcher"],
    );
    for (const { kind, name } of targets) {
      expect([workload(name).kind, workload(name).spec.replicas]).toEqual([kind, undefined]);
    }
  });

  test("lets through the connections that are needed, and no others", () => {
    const outside = (namespace = {}): Peer => ({ labels: {}, namespace });
    const [client, prometheus] = ["client", "monitoring"].map((role) =>
      outside({ [`nearfield/${role}`]: "true" }),
    );
    const [redis, s3] = overlay === "dev" ? [peer("redis"), peer("s3")] : [outside(), outside()];
    const own = [...SERVICES, "bench"];
    const peers = {
      ...Object.fromEntries(own.map((name) => [name, peer(name)])),
      client,
      prometheus,
      stranger: outside(),
    };
    const callers = (to: Peer, port: number) =>
      Object.entries(peers).flatMap(([name, from]) =>
        from && mayConnect(objects(), from, to, port) ? [name] : [],
      );
    expect(callers(peer("coordinator"), 7700)).toEqual(["bench", "client"]);
    expect(callers(peer("searcher"), 7701)).toEqual(["coordinator"]);
    for (const name of SERVICES) expect(callers(peer(name), 9700)).toEqual(["prometheus"]);
    const allowed = overlay === "dev" ? own : Object.keys(peers);
    expect(callers(redis, 6379)).toEqual(allowed);
    expect(callers(s3, overlay === "dev" ? 8333 : 443)).toEqual(allowed);
    expect(callers(outside(), 80)).toEqual(["client", "prometheus", "stranger"]);
  });
});
