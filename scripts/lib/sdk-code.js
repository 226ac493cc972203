// Generates the messages of the Python and Go SDKs. Their generators are slow to install, so lint does
// not run them: it compares a hash of their inputs and outputs with the one that their last run left.

import { createHash } from "node:crypto";
import { mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { goVariables } from "./go.js";
import { ROOT, run, ScriptError } from "./run.js";
import { sourceFiles } from "./source-files.js";
import { venvCommands } from "./venv.js";

const PROTOS = "proto/nearfield/v1";
const PYTHON_SOURCE = "sdks/python/src";
const PYTHON_CODE = `${PYTHON_SOURCE}/nearfield/v1`;
const GO_CODE = "sdks/go/nearfieldv1";
const GO_TEMPLATE = "sdks/go/buf.gen.yaml";
const STAMP = join(ROOT, "sdks", "generated.sha256");

function currentStamp() {
  const paths = [PROTOS, PYTHON_CODE, GO_CODE].flatMap((folder) => sourceFiles(/./, folder));
  const hash = createHash("sha256");
  for (const path of [...paths, GO_TEMPLATE, "scripts/protoc-requirements.txt"].sort()) {
    hash.update(`${path}\0`).update(readFileSync(join(ROOT, path)));
  }
  return `${hash.digest("hex")}\n`;
}

async function generatePython() {
  const commands = await venvCommands({
    name: "protoc",
    contents: "the protobuf compiler for Python",
    check: ["python", "-m", "grpc_tools.protoc", "--version"],
  });
  rmSync(join(ROOT, PYTHON_CODE), { recursive: true, force: true });
  mkdirSync(join(ROOT, PYTHON_CODE), { recursive: true });
  writeFileSync(join(ROOT, PYTHON_CODE, "__init__.py"), "");
  const flags = ["-Iproto", `--python_out=${PYTHON_SOURCE}`, `--pyi_out=${PYTHON_SOURCE}`];
  const protos = sourceFiles(/\.proto$/, PROTOS);
  run(join(commands, "python"), ["-m", "grpc_tools.protoc", ...flags, ...protos]);
}

export async function generateSdkCode() {
  await generatePython();
  run(
    join(ROOT, "node_modules", ".bin", "buf"),
    ["generate", "--template", join(ROOT, GO_TEMPLATE)],
    {
      cwd: join(ROOT, "proto"),
      env: await goVariables(),
    },
  );
  writeFileSync(STAMP, currentStamp());
}

export function checkSdkCode() {
  if (readFileSync(STAMP, "utf8") === currentStamp()) return;
  throw new ScriptError(`${PYTHON_CODE} or ${GO_CODE} is out of date; run \`npm run generate\``);
}
