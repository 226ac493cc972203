// A program that embeds the built library, and makes the calls that its parent sends it.
// Arguments: the store, the collection, and a cache folder.

/** @type {typeof import("nearfield")} */
const { open } = await import(new URL("../../../dist/index.js", import.meta.url).href);

const [store = "", name = "", cacheDir] = process.argv.slice(2);

/** @param {unknown} error */
function describe(error) {
  const { code = "internal", message } = Object(error);
  return { code, message };
}

const db = await open(store, {
  threads: 1,
  cacheDir,
  onUpkeepError: (error) => process.send?.({ upkeepError: describe(error) }),
});

/** @type {import("nearfield").Collection | undefined} */
let collection;

/**
 * @param {string} method
 * @param {unknown[]} args
 */
async function call(method, args) {
  if (method in db) return Reflect.get(db, method).apply(db, args);
  collection ??= await db.collection(name);
  const result = await Reflect.get(collection, method).apply(collection, args);
  if (method !== "export") return result;
  const pages = [];
  for await (const page of result) pages.push(page);
  return pages;
}

process.on("disconnect", () => process.exit());
process.on("message", (message) => {
  const { id, method, args } = Object(message);
  call(method, args).then(
    // A collection cannot be sent.
    (result) => process.send?.({ id, result: method === "createCollection" ? undefined : result }),
    (error) => process.send?.({ id, error: describe(error) }),
  );
});
process.send?.({ id: 0 });
