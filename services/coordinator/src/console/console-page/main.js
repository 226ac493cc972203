/** @import { Overview } from "../overview.ts" */
import { ask, hasKey, messageOf, SignInNeeded, setKey } from "./api.js";
import { drawCharts } from "./charts.js";
import { byId, element, fill } from "./dom.js";
import { drawPanels } from "./panels.js";
import { forgetSearch, offerCollections } from "./search.js";

const REFRESH_MS = 2000;

const signIn = /** @type {HTMLFormElement} */ (byId("sign-in"));
let refreshes = 0;

/** Goes on until a key is needed, the tab is hidden, or it is called again. */
async function refresh() {
  const own = ++refreshes;
  if (document.hidden) return;
  try {
    const overview = await ask("overview");
    if (own === refreshes) show(overview);
  } catch (error) {
    if (own !== refreshes) return;
    if (error instanceof SignInNeeded) return askForKey(hasKey() ? error.message : "");
    setStatus("bad", "not reachable");
    fill("problems", element("p", "", `What is shown is out of date: ${messageOf(error)}`));
  }
  setTimeout(() => own === refreshes && refresh(), REFRESH_MS);
}

/** @param {Overview} overview */
function show(overview) {
  const { key, collections, problems, history } = overview;
  setSignedIn(true);
  byId("sign-out").hidden = !key;
  fill("who", key ? `${key.name} (${key.role})` : "");
  if (collections.some(({ placement }) => placement?.unserved.length))
    setStatus("bad", "shards without a searcher");
  else if (problems.length > 0) setStatus("wary", "incomplete");
  else setStatus("good", "serving");
  drawPanels(overview);
  drawCharts(history);
  offerCollections(collections.map(({ name }) => name));
}

/** @param {string} reason */
function askForKey(reason) {
  refreshes++;
  setKey(undefined);
  forgetSearch();
  setSignedIn(false);
  byId("sign-out").hidden = true;
  fill("who");
  fill("sign-in-error", reason);
  setStatus("", "signed out");
}

/** @param {boolean} isIn */
function setSignedIn(isIn) {
  byId("overview").hidden = !isIn;
  signIn.hidden = isIn;
}

/**
 * @param {string} className
 * @param {string} text
 */
function setStatus(className, text) {
  byId("status").className = `pill ${className}`;
  fill("status", text);
}

signIn.addEventListener("submit", (event) => {
  event.preventDefault();
  setKey(String(new FormData(signIn).get("key")));
  signIn.reset();
  refresh();
});
byId("sign-out").addEventListener("click", () => askForKey(""));
document.addEventListener("visibilitychange", refresh);
refresh();
