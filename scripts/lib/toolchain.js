import { fileURLToPath } from "node:url";
import { capture, isInstalled, ScriptError } from "./run.js";

const PROBE = fileURLToPath(new URL("cxx20-probe.cc", import.meta.url));

/**
 * @param {string} what
 * @param {{ apt: string, dnf: string, mac: string }} packages
 */
export function missingTool(what, { apt, dnf, mac }) {
  return new ScriptError(
    [
      `nearfield needs ${what}. Install it, then run the same command again:`,
      `  Debian, Ubuntu   sudo apt-get install ${apt}`,
      `  Fedora           sudo dnf install ${dnf}`,
      `  macOS            ${mac}`,
    ].join("\n"),
  );
}

async function hasCxx20Compiler() {
  for (const candidate of process.env.CXX ? [process.env.CXX] : ["c++", "g++", "clang++"]) {
    // CXX may hold a launcher or flags too, as in "ccache g++".
    const [command = "", ...args] = candidate.trim().split(/\s+/);
    if ((await capture(command, [...args, "-std=c++20", "-fsyntax-only", PROBE])).ok) return true;
  }
  return false;
}

/** Throws a message that says what to install, unless the C++ can be built here. */
export async function requireToolchain() {
  if (!(await hasCxx20Compiler())) {
    const chosen = process.env.CXX ? `, which CXX=${process.env.CXX} is not` : "";
    throw missingTool(`a C++20 compiler such as g++ 12${chosen}`, {
      apt: "g++ cmake make",
      dnf: "gcc-c++ cmake make",
      mac: "xcode-select --install",
    });
  }
  if (!(await isInstalled("cmake"))) {
    throw missingTool("CMake", { apt: "cmake", dnf: "cmake", mac: "brew install cmake" });
  }
}

/** The name of CMake's generator for the best build tool on this machine. */
export async function chooseGenerator() {
  if (await isInstalled("ninja")) return "Ninja";
  if (await isInstalled("make")) return "Unix Makefiles";
  throw missingTool("Ninja or make", {
    apt: "ninja-build",
    dnf: "ninja-build",
    mac: "brew install ninja",
  });
}
