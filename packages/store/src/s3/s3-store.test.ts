import { sharedS3 } from "@nearfield/test-servers";
import { describe, vi } from "vitest";
import { testStoreContract } from "../testing/store-contract.ts";

describe("the contract", () =>
  testStoreContract(async () => {
    const s3 = await sharedS3();
    for (const [name, value] of Object.entries(s3.env)) vi.stubEnv(name, value);
    return `s3://${await s3.createBucket()}/some/prefix`;
  }));
