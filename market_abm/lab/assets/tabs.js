// The side panel's tabs.
import { byId } from "../../report/assets/dom.js";

const allTabs = () => [...document.querySelectorAll("[role=tab]")];

export function showTab(chosen) {
  byId("side").classList.remove("folded");
  for (const tab of allTabs()) {
    tab.setAttribute("aria-selected", tab === chosen);
    tab.tabIndex = tab === chosen ? 0 : -1;
    byId(tab.getAttribute("aria-controls")).hidden = tab !== chosen;
  }
}

export function showTabOf(control) {
  showTab(byId(control.closest("[role=tabpanel]").getAttribute("aria-labelledby")));
}

export function connectTabs() {
  byId("fold").addEventListener("click", () => byId("side").classList.toggle("folded"));
  for (const tab of allTabs()) {
    tab.addEventListener("click", () => {
      showTab(tab);
      byId("side").scrollTo(0, 0);
    });
    tab.addEventListener("keydown", (event) => {
      const shown = allTabs().filter((other) => !other.hidden);
      const move = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
      if (!move) return;
      const next = shown.at((shown.indexOf(tab) + move) % shown.length);
      showTab(next);
      next.focus();
    });
  }
}
