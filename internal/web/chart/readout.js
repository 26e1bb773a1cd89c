// Shows a figure's values under the pointer, or at a cursor moved by the arrow keys.
// It listens on the document, so figures may be replaced at any time.
(() => {
  "use strict";
  let shown = null; // {id, index, byKey}

  const plotOf = (event) => event.target.closest?.(".plot[data-readout]");
  const rowsOf = (plot) => plot.dataset.readout.split(";").map((row) => row.split("|"));
  const add = (parent, tag, className, text = "") =>
    parent.appendChild(Object.assign(document.createElement(tag), { className, textContent: text }));

  function hide() {
    document.querySelectorAll(".cursor").forEach((cursor) => cursor.remove());
    shown = null;
  }

  function show(plot, index, byKey) {
    hide();
    const rows = rowsOf(plot);
    index = Math.max(0, Math.min(index, rows.length - 1));
    const [across, x, ...values] = rows[index];
    const cursor = add(plot, "div", "cursor");
    cursor.style.left = across;
    const box = add(cursor, "div", "readout");
    box.style.translate = `-${across} 0`; // keeps the box over the plot at either end
    add(box, "div", "at", x);
    plot.parentNode.querySelectorAll(".key.series").forEach((key, i) =>
      add(add(box, "div", key.className, key.textContent + " "), "b", "", values[i]));
    shown = { id: plot.id, index, byKey };
    return box;
  }

  function point(event) {
    const plot = plotOf(event);
    if (!plot) return shown && !shown.byKey && hide();
    const box = plot.getBoundingClientRect();
    const across = (100 * (event.clientX - box.left)) / box.width;
    const distances = rowsOf(plot).map((row) => Math.abs(parseFloat(row[0]) - across));
    show(plot, distances.indexOf(Math.min(...distances)), false);
  }

  document.addEventListener("pointermove", point);
  document.addEventListener("pointerdown", point);
  document.addEventListener("focusin", (event) => plotOf(event)?.id !== shown?.id && hide());
  document.addEventListener("refreshed", () => {
    const plot = shown && document.getElementById(shown.id);
    if (plot?.dataset.readout) show(plot, shown.index, shown.byKey);
  });
  document.addEventListener("keydown", (event) => {
    const plot = plotOf(event);
    if (!plot) return;
    if (event.key === "Escape") return hide();
    const last = rowsOf(plot).length - 1;
    const from = shown?.id === plot.id ? shown.index : last + 1;
    const step = event.shiftKey ? 10 : 1;
    const to = { ArrowLeft: from - step, ArrowRight: from + step, Home: 0, End: last }[event.key];
    if (to === undefined) return;
    event.preventDefault();
    document.getElementById("announce").textContent = show(plot, to, true).innerText;
  });
})();
