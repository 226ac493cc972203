import { expect, test } from "vitest";
import { findFaults, parseReport } from "./ptxas.js";

function report(spilledBytes: number, sharedBytes: number): string {
  return `ptxas info    : Compiling entry function '_ZN9nearfield4cuda10run_kernelINS0_12PqScanKernelEEEvT_' for 'sm_80'
    0 bytes stack frame, ${spilledBytes} bytes spill stores, 0 bytes spill loads
ptxas info    : Used 56 registers, used 1 barriers, ${sharedBytes} bytes smem, 464 bytes cmem[0]
`;
}

function faultsOfScan(text: string): string[] {
  return findFaults(parseReport(text)).filter((fault) => /^PqScanKernel.*sm_80/.test(fault));
}

test("a kernel that spills, leaves no room for its table or is missing is a fault", () => {
  expect(faultsOfScan(report(0, 19000))).toEqual([]);
  expect(faultsOfScan(report(8, 19000))).toEqual([expect.stringContaining("spills 8 bytes")]);
  expect(faultsOfScan(report(0, 40000))).toEqual([
    expect.stringContaining("40000 bytes of shared"),
  ]);
  expect(faultsOfScan("")).toEqual(["PqScanKernel was not compiled for sm_80"]);
});
