import { bytesOf, type PackedClassifications } from "@nearfield/common";
import { fromWireAttributes } from "./attributes.ts";
import type { ClassifyResponse } from "./gen/nearfield/v1/nearfield.ts";
import { toAttributePieces } from "./row-pieces.ts";
import { malformed, required, unpack } from "./rows.ts";

/** There is at least one message. */
export function* toWireClassifications(
  { labels: columns, votes, voters, expectedRecall, missingShards = [] }: PackedClassifications,
  snapshot: string,
): Generator<ClassifyResponse> {
  let start = 0;
  for (const labels of toAttributePieces(columns, votes.length)) {
    const end = start + labels.count;
    const classifications = {
      labels,
      votes: bytesOf(votes.subarray(start, end)),
      voters: bytesOf(voters.subarray(start, end)),
    };
    yield { classifications, expectedRecall, missingShards, snapshot };
    start = end;
  }
}

export function fromWireClassifications(response: ClassifyResponse): PackedClassifications {
  const { expectedRecall, missingShards } = response;
  const message = required(response.classifications, "classifications");
  const labels = required(message.labels, "labels");
  const [votes, voters] = [unpack(Uint32Array, message.votes), unpack(Uint32Array, message.voters)];
  if (votes.length !== labels.count || voters.length !== labels.count) {
    throw malformed("its votes do not match its labels");
  }
  return { labels: fromWireAttributes(labels), votes, voters, expectedRecall, missingShards };
}
