// Paper has its own width, and the charts are not drawn again for it. So they are scaled to fit while they are printed.

export function fitChartsToPaper() {
  const drawings = () => document.querySelectorAll(".chart > svg");
  window.addEventListener("beforeprint", () => {
    for (const drawing of drawings()) {
      const { width, height } = drawing.getBoundingClientRect();
      drawing.setAttribute("viewBox", `0 0 ${width} ${height}`);
    }
  });
  window.addEventListener("afterprint", () => {
    for (const drawing of drawings()) drawing.removeAttribute("viewBox");
  });
}
