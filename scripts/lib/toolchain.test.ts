import { afterEach, expect, test, vi } from "vitest";
import { chooseGenerator, requireToolchain } from "./toolchain.js";

afterEach(() => vi.unstubAllEnvs());

test.each([
  ["a compiler", "", requireToolchain, /needs a C\+\+20 compiler.*apt-get install g\+\+/s],
  // `node --version` stands in for a compiler: it accepts anything.
  ["CMake", `${process.execPath} --version --`, requireToolchain, /apt-get install cmake/],
  ["a build tool", "", chooseGenerator, /needs Ninja or make.*apt-get install ninja-build/s],
])("without %s, the error says what to install", async (_, compiler, check, message) => {
  vi.stubEnv("PATH", import.meta.dirname);
  vi.stubEnv("CXX", compiler);
  await expect(check()).rejects.toThrow(message);
});
