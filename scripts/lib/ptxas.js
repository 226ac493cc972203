/** What a block may declare, on any device. The table of a PQ scan is asked for at launch. */
const MOST_STATIC_BYTES = 48 * 1024;
/** All that a block can have on the smallest devices that run this code, sm_86 and sm_89. */
const MOST_SHARED_BYTES = 99 * 1024;
/** The table of PQ64, which has to fit on every one. */
const PQ_TABLE_BYTES = 64 * 256 * 4;

export const ARCHITECTURES = ["sm_80", "sm_90"];
const SCANS = ["DistanceKernel", "SelectKernel", "PqScanKernel", "PlaneScanKernel"];

/**
 * @typedef {object} KernelUse
 * @property {string} name
 * @property {string} architecture
 * @property {number} registers
 * @property {number} localBytes Its stack and its spills.
 * @property {number} sharedBytes
 */

/**
 * @param {string} report what `ptxas -v` printed
 * @returns {KernelUse[]}
 */
export function parseReport(report) {
  return report
    .split("Compiling entry function")
    .slice(1)
    .map((entry) => {
      /** @param {RegExp} pattern */
      const number = (pattern) => Number(pattern.exec(entry)?.[1]);
      return {
        name: /\d([A-Z][A-Za-z]+Kernel)/.exec(entry)?.[1] ?? "a kernel",
        architecture: /for '(\w+)'/.exec(entry)?.[1] ?? "",
        registers: number(/Used (\d+) registers/),
        localBytes:
          number(/(\d+) bytes stack frame/) +
          number(/(\d+) bytes spill stores/) +
          number(/(\d+) bytes spill loads/),
        sharedBytes: number(/(\d+) bytes smem/) || 0,
      };
    });
}

/**
 * A sentence for each fault.
 * @param {KernelUse[]} kernels
 */
export function findFaults(kernels) {
  const faults = [];
  for (const architecture of ARCHITECTURES) {
    for (const name of SCANS) {
      if (kernels.some((use) => use.name === name && use.architecture === architecture)) continue;
      faults.push(`${name} was not compiled for ${architecture}`);
    }
  }
  for (const { name, architecture, localBytes, sharedBytes } of kernels) {
    if (localBytes !== 0) {
      faults.push(`${name} spills ${localBytes} bytes to local memory on ${architecture}`);
    }
    const most = name === "PqScanKernel" ? MOST_SHARED_BYTES - PQ_TABLE_BYTES : MOST_STATIC_BYTES;
    if (sharedBytes > most) {
      faults.push(
        `${name} has ${sharedBytes} bytes of shared memory on ${architecture}, over ${most}`,
      );
    }
  }
  return faults;
}
