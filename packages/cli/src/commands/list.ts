import type { Command } from "commander";
import { tabulateCollections } from "../collection-text.ts";
import { withDatabase } from "../database.ts";
import { globalOptions } from "../global-options.ts";
import { log, printJson, printLines } from "../output.ts";

export function registerList(program: Command): void {
  program
    .command("list")
    .description("list the store's collections")
    .action(async () => {
      const globals = globalOptions(program);
      const infos = await withDatabase(globals, (db) => db.list());
      if (globals.json) await printJson(infos);
      else if (infos.length > 0) await printLines(tabulateCollections(infos));
      else
        log(
          `${globals.server ?? globals.store} has no collections; create one with nearfield import NAME FILE`,
        );
    });
}
