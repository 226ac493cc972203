// The key lasts as long as the tab, and is sent only in a header, so no other site can use it.

const KEY_ITEM = "nearfield-key";
const TIMEOUT_MS = 30_000;

export class SignInNeeded extends Error {}

export const hasKey = () => sessionStorage.getItem(KEY_ITEM) !== null;

/** @param {string | undefined} key */
export function setKey(key) {
  // Anything else would make `fetch` throw, and is no part of a key.
  if (key) sessionStorage.setItem(KEY_ITEM, key.replace(/[^!-~]/g, ""));
  else sessionStorage.removeItem(KEY_ITEM);
}

/**
 * @param {string} path
 * @param {object} [body]
 */
export async function ask(path, body) {
  const response = await fetch(`api/${path}`, {
    method: body ? "POST" : "GET",
    headers: {
      ...(hasKey() && { authorization: `Bearer ${sessionStorage.getItem(KEY_ITEM)}` }),
      ...(body && { "content-type": "application/json" }),
    },
    body: body && JSON.stringify(body),
    signal: AbortSignal.timeout(TIMEOUT_MS),
  });
  const answer = await response.json();
  if (response.ok) return answer;
  throw new (response.status === 401 ? SignInNeeded : Error)(answer.error);
}

/** @param {unknown} error */
export const messageOf = (error) => (error instanceof Error ? error.message : String(error));
