// Renders k8s/, and reads its pods as the kubelet would. Nothing here talks to a cluster.

import { execFile } from "node:child_process";
import { resolve } from "node:path";
import { promisify } from "node:util";
import { parseAllDocuments } from "yaml";
import { ROOT } from "../../scripts/lib/run.js";
import { testTool } from "../../scripts/lib/test-tools.js";
import type { Container, Probe } from "./containers.ts";
import type { Image } from "./image.ts";

// biome-ignore lint/suspicious/noExplicitAny: its shape is checked against Kubernetes' own schemas
export type Yaml = any;

export const K8S = resolve(ROOT, "k8s");
export const run = promisify(execFile);

let kubectl: Promise<string> | undefined;

export async function render(folder: string): Promise<Yaml[]> {
  kubectl ??= testTool("kubectl");
  const env = { KUBECONFIG: "/dev/null" };
  const { stdout, stderr } = await run(await kubectl, ["kustomize", resolve(K8S, folder)], { env });
  if (stderr) throw new Error(stderr);
  return parseAllDocuments(stdout).map((document) => document.toJS());
}

export async function renderSecrets(folder: string): Promise<Yaml[]> {
  await run(resolve(K8S, "make-secrets.sh"), [folder]);
  return render(folder);
}

export function ofKind(objects: Yaml[], ...kinds: string[]): Yaml[] {
  return objects.filter(({ kind }) => kinds.includes(kind));
}

export function workloadsOf(objects: Yaml[]): Yaml[] {
  return ofKind(objects, "Deployment", "StatefulSet", "Job");
}

export function named(objects: Yaml[], name: string): Yaml {
  const found = objects.find(({ metadata }) => metadata.name === name);
  if (!found) throw new Error(`there is no ${name} among ${objects.map((o) => o.metadata.name)}`);
  return found;
}

export function selects(
  labels: Record<string, string> = {},
  ofPod: Record<string, string>,
): boolean {
  return Object.entries(labels).every(([name, value]) => ofPod[name] === value);
}

export function portOf(container: Yaml, port: string | number): number {
  const found = container.ports.find((each: Yaml) =>
    [each.name, each.containerPort].includes(port),
  );
  if (!found) throw new Error(`${container.name} has no port ${port}`);
  return found.containerPort;
}

/** It throws where the kubelet would refuse to start the pod. */
export function containerOf(
  workload: Yaml,
  objects: Yaml[],
  pod: { name: string; address: string; image?: Image },
): Container {
  const { containers, volumes = [] } = workload.spec.template.spec;
  const [container] = containers;
  const secret = (name: string): Record<string, Buffer> =>
    mapValues(named(ofKind(objects, "Secret"), name).data, (text: string) =>
      Buffer.from(text, "base64"),
    );
  const keyOf = (name: string, key: string) => secret(name)[key] ?? missing(`${key} in ${name}`);

  const env: Record<string, string> = {};
  for (const { configMapRef, secretRef } of container.envFrom ?? []) {
    if (secretRef) Object.assign(env, mapValues(secret(secretRef.name), String));
    else Object.assign(env, named(ofKind(objects, "ConfigMap"), configMapRef.name).data);
  }
  const expand = (text: string) =>
    text.replace(/\$\((\w+)\)/g, (_, name) => env[name] ?? missing(name));
  const fields: Record<string, string> = { "metadata.name": pod.name, "status.podIP": pod.address };
  for (const { name, value, valueFrom: { fieldRef, secretKeyRef } = {} as Yaml } of container.env ??
    []) {
    if (fieldRef) env[name] = fields[fieldRef.fieldPath] ?? missing(fieldRef.fieldPath);
    else
      env[name] = secretKeyRef ? String(keyOf(secretKeyRef.name, secretKeyRef.key)) : expand(value);
  }

  const claims = (workload.spec.volumeClaimTemplates ?? []).map(({ metadata }: Yaml) => metadata);
  const filesOf = (name: string): Record<string, Buffer> => {
    const volume =
      [...volumes, ...claims].find((each) => each.name === name) ?? missing(`volume ${name}`);
    if (!volume.secret) return {};
    const { secretName, items } = volume.secret;
    if (!items) return secret(secretName);
    return Object.fromEntries(items.map(({ key, path }: Yaml) => [path, keyOf(secretName, key)]));
  };
  const toProbe = ({ httpGet, tcpSocket }: Yaml): Probe =>
    httpGet
      ? { http: `http://${pod.address}:${portOf(container, httpGet.port)}${httpGet.path}` }
      : { tcp: portOf(container, tcpSocket.port) };
  const { startupProbe, livenessProbe, readinessProbe, volumeMounts = [] } = container;
  return {
    ...pod,
    argv: [...(container.command ?? pod.image?.entrypoint ?? []), ...container.args].map(expand),
    env,
    mounts: Object.fromEntries(
      volumeMounts.map(({ name, mountPath }: Yaml) => [mountPath, filesOf(name)]),
    ),
    probes: [startupProbe, livenessProbe, readinessProbe].filter(Boolean).map(toProbe),
  };
}

function mapValues<From, To>(record: Record<string, From>, convert: (value: From) => To) {
  return Object.fromEntries(Object.entries(record).map(([name, value]) => [name, convert(value)]));
}

function missing(what: string): never {
  throw new Error(`the pod refers to ${what}, which does not exist`);
}

/** A pod of nearfield's namespace or, with that namespace's labels, of another. */
export interface Peer {
  labels: Record<string, string>;
  namespace?: Record<string, string>;
}

/** Whether the network policies let a TCP connection through. */
export function mayConnect(objects: Yaml[], from: Peer, to: Peer, port: number): boolean {
  const admits = (peer: Peer) => (rule: Yaml) =>
    rule.podSelector
      ? !peer.namespace && selects(rule.podSelector.matchLabels, peer.labels)
      : selects(rule.namespaceSelector.matchLabels, peer.namespace ?? {});
  const allows = (own: Peer, other: Peer, type: "Ingress" | "Egress"): boolean => {
    const policies = ofKind(objects, "NetworkPolicy").filter(
      ({ spec }) =>
        spec.policyTypes.includes(type) && selects(spec.podSelector.matchLabels, own.labels),
    );
    if (own.namespace || policies.length === 0) return true;
    return policies
      .flatMap(({ spec }) => spec[type.toLowerCase()] ?? [])
      .filter((rule) => rule.ports.some((each: Yaml) => each.port === port))
      .some((rule) => (rule.from ?? rule.to)?.some(admits(other)) ?? true);
  };
  return allows(from, to, "Egress") && allows(to, from, "Ingress");
}
