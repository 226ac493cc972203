import type { ColumnFlags } from "../column-options.ts";

export interface SearchFlags extends ColumnFlags {
  queries?: string;
  vector?: string;
  id?: string;
  k: number;
  /** In place of `k`. */
  radius?: number;
  recall?: number;
  exact?: boolean;
  param?: Record<string, number>;
  filter?: string;
  /** True for all of them. */
  attributes?: true | string[];
  allowPartial?: boolean;
  out?: string;
}

export interface ClassifyFlags extends Omit<SearchFlags, "attributes"> {
  attribute: string;
}
