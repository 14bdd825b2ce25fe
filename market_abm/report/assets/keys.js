// Deciding whether a key is for the player or for the control that has the focus.

const TYPED_IN = "input[type=text], textarea";

/** Calls `actions[key](event)`, unless someone is typing or has reached a control that uses the key by keyboard. */
export function listenForKeys(actions) {
  // A control keeps the focus after a click, though whoever clicked has finished with it.
  let finished = null;
  document.addEventListener("pointerdown", ({ target }) => {
    finished = target.closest("label")?.control ?? target.closest("button, summary, select, input");
  });
  document.addEventListener("change", ({ target }) => target.matches("select:focus") && (finished = target));
  document.addEventListener("keydown", (event) => {
    const { key, target } = event;
    if (key === "Tab") finished = null;
    if (key === "Escape" && target.matches(TYPED_IN)) target.blur();
    if (!(key in actions) || event.ctrlKey || event.metaKey || event.altKey) return;
    if (target.closest(`${TYPED_IN}, dialog`) || (target !== finished && usesKey(target, key))) return;
    event.preventDefault();
    event.stopPropagation();
    if (target === finished) target.blur(); // some browsers would act on the key even so
    actions[key](event);
  }, { capture: true });
}

function usesKey(control, key) {
  if (control.id === "scrubber") return false;
  if (control.matches("[type=range], [role=tab]")) return key !== " ";
  if (control.matches("select, table button")) return true;
  return key === " " && control.matches("button, summary, [type=checkbox]");
}
