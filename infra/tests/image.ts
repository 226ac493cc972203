// Carries out infra/Dockerfile without Docker: each stage is a folder, and its steps run on this machine.

import { execFile } from "node:child_process";
import { existsSync } from "node:fs";
import { cp, mkdir, readdir, readFile, symlink, writeFile } from "node:fs/promises";
import { basename, dirname, join, relative, resolve } from "node:path";
import { promisify } from "node:util";
import dockerignore from "@balena/dockerignore";
import { Copy, DockerfileParser, Entrypoint, Env, From, type Instruction } from "dockerfile-ast";
import { ROOT } from "../../scripts/lib/run.js";

export const DOCKERFILE = join(ROOT, "infra", "Dockerfile");
const ADDON = "native/build/release/nearfield.node";
const CUDA_LIBRARY = "native/build/cuda/libnearfield_cuda.so";
const IS_ROOT = process.getuid?.() === 0;

export interface Image {
  /** The folder that stands for `/`. */
  root: string;
  workdir: string;
  env: Record<string, string>;
  entrypoint: string[];
  user?: number;
}

/** The steps that would take minutes, and what is done in their place. Every other one really runs. */
const STAND_INS: [step: RegExp, replacement: (cwd: string) => Promise<unknown>][] = [
  // This machine has the compiler.
  [/^apt-get update /, async () => {}],
  [/^npm ci --ignore-scripts /, linkModules],
  // The addon that `npm run build` has compiled is reused.
  [/^node scripts\/install\.js$/, (cwd) => compiled(cwd, ADDON, () => readFile(join(ROOT, ADDON)))],
  // Only its place is checked.
  [/^npm run build:cuda$/, (cwd) => compiled(cwd, CUDA_LIBRARY, async () => "no library")],
];

/** The checkout's packages, but with the stage's own workspaces. */
async function linkModules(cwd: string): Promise<void> {
  const [from, to] = [join(ROOT, "node_modules"), join(cwd, "node_modules")];
  await cp(join(from, "@nearfield"), join(to, "@nearfield"), {
    recursive: true,
    verbatimSymlinks: true,
  });
  for (const name of await readdir(from)) {
    if (name !== "@nearfield") await symlink(join(from, name), join(to, name));
  }
}

async function compiled(cwd: string, path: string, content: () => Promise<Buffer | string>) {
  for (const source of ["scripts/install.js", "scripts/cuda.js", "native/cuda/CMakeLists.txt"]) {
    if (!existsSync(join(cwd, source))) throw new Error(`the build would lack ${source}`);
  }
  await mkdir(dirname(join(cwd, path)), { recursive: true });
  await writeFile(join(cwd, path), await content());
}

/** The files that Docker would be sent. */
export async function contextFiles(): Promise<string[]> {
  // Its types describe an ES module, which it is not.
  const ignore = dockerignore as unknown as typeof dockerignore.default;
  const filter = ignore().add(await readFile(join(ROOT, ".dockerignore"), "utf8"));
  const walk = async (folder: string): Promise<string[]> => {
    const entries = await readdir(join(ROOT, folder), { withFileTypes: true });
    const found = entries.map(async (entry) => {
      const path = join(folder, entry.name);
      if (!entry.isDirectory()) return filter.ignores(path) ? [] : [path];
      // These are too large to walk.
      return /^(\.git|\.cache|node_modules)$/.test(entry.name) && filter.ignores(join(path, "any"))
        ? []
        : walk(path);
    });
    return (await Promise.all(found)).flat();
  };
  return walk("");
}

export class ImageBuilder {
  readonly #built = new Map<string, Promise<Image>>();
  readonly #context = contextFiles();

  constructor(readonly folder: string) {}

  /** Without a target it builds the last stage, as Docker does. */
  async build(target?: string): Promise<Image> {
    const steps = DockerfileParser.parse(await readFile(DOCKERFILE, "utf8")).getInstructions();
    const stages = steps.filter((step) => step instanceof From);
    const from = stages.findLast((stage) => !target || stage.getBuildStage() === target);
    if (!from) throw new Error(`there is no stage ${target}`);
    const name = from.getBuildStage() ?? "";
    const next = stages[stages.indexOf(from) + 1];
    const own = steps.slice(steps.indexOf(from) + 1, next && steps.indexOf(next));
    const parent = stages.find((stage) => stage.getBuildStage() === from.getImage());
    const image = this.#built.get(name) ?? this.#buildStage(name, parent?.getBuildStage(), own);
    this.#built.set(name, image);
    return image;
  }

  async #buildStage(name: string, parent: string | null | undefined, steps: Instruction[]) {
    const root = join(this.folder, name);
    const image = parent ? await this.#extend(parent, root) : await baseImage(root);
    for (const step of steps) await this.#apply(image, step);
    return image;
  }

  async #extend(parent: string, root: string): Promise<Image> {
    const image = await this.build(parent);
    await linkTree(image.root, root);
    return { ...image, env: { ...image.env }, root };
  }

  async #apply(image: Image, step: Instruction): Promise<void> {
    const text = step
      .getArguments()
      .map((word) => word.getValue())
      .join(" ");
    const keyword = step.getKeyword();
    if (step instanceof Copy) await this.#copy(image, step);
    else if (step instanceof Env) {
      for (const variable of step.getProperties()) {
        const expand = (_: string, name: string) => image.env[name] ?? "";
        image.env[variable.getName()] = (variable.getValue() ?? "").replace(/\$(\w+)/g, expand);
      }
    } else if (step instanceof Entrypoint) image.entrypoint = JSON.parse(text);
    else if (keyword === "USER") image.user = Number.parseInt(text, 10);
    else if (keyword === "RUN") await runStep(join(image.root, image.workdir), text);
    else if (keyword === "WORKDIR") {
      image.workdir = resolve(image.workdir, text);
      await mkdir(join(image.root, image.workdir), { recursive: true });
    } else if (keyword !== "CMD") throw new Error(`${keyword} is not supported here`);
  }

  async #copy(image: Image, step: Copy): Promise<void> {
    const sources = step.getArguments().map((word) => word.getValue());
    const target = sources.pop() ?? "";
    const stage = step.getFromFlag()?.getValue();
    const to = join(image.root, resolve(image.workdir, target));
    for (const source of sources) {
      const place = target.endsWith("/") ? join(to, basename(source)) : to;
      if (stage) {
        await linkTree(join((await this.build(stage)).root, source), place);
        continue;
      }
      const files = (await this.#context).filter(
        (path) => !relative(source, path).startsWith(".."),
      );
      if (files.length === 0) throw new Error(`${source} is not in the context`);
      await Promise.all(
        files.map((path) => cp(join(ROOT, path), join(place, relative(source, path)))),
      );
    }
  }
}

/** What the image of Node.js provides, with this machine's Node.js. */
async function baseImage(root: string): Promise<Image> {
  await cp(process.execPath, join(root, "usr/local/bin/node"), { dereference: true });
  return { root, workdir: "/", env: { PATH: "/usr/local/bin" }, entrypoint: [] };
}

async function linkTree(from: string, to: string): Promise<void> {
  await mkdir(dirname(to), { recursive: true });
  await promisify(execFile)("cp", ["-al", from, to]);
}

async function runStep(cwd: string, step: string): Promise<void> {
  const standIn = STAND_INS.find(([pattern]) => pattern.test(step));
  if (standIn) return void (await standIn[1](cwd));
  if (/(^|\s)\//.test(step)) throw new Error(`this step would leave its stage's folder: ${step}`);
  // Only root can give files away. And `npm run` would point the inner npm at the checkout.
  const command = IS_ROOT ? step : step.replace(/ -[og] \d+/g, "");
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^(NODE_ENV|npm_(config_local_prefix|package_.*|lifecycle_.*))$/.test(name),
  );
  const env = { ...Object.fromEntries(inherited), npm_config_prefer_offline: "true" };
  await promisify(execFile)("sh", ["-c", command], { cwd, env });
}
