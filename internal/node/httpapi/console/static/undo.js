// Storing the inverse of a change.

import { Failure, patiently, session } from "./api.js";
import { permissionList } from "./names.js";
import { changeButton } from "./whatif.js";

/** @param {number} revision */
export const undoButton = (revision) => changeButton("Undo", {
  title: `Undo revision ${revision}`,
  destroys: true,
  why: `Undo of revision ${revision}`,
  async plan() {
    const { ops, more, kept } = await patiently("plan.undo", { revision });
    if (more) {
      throw new Failure("too_large", "Undoing it takes several changes, which the console does not make. " +
        `On the command line, run: authz-node undo ${revision} --namespace ${session.namespace.name}`);
    }
    return { ops, caveat: kept && [permissionList(kept), " will stay defined, since nothing removes a permission."] };
  },
});
