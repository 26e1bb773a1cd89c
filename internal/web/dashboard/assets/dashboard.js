// Keeps the page current: fetches its own address again and swaps in the parts marked data-live.
(() => {
  "use strict";
  const pause = document.getElementById("pause");
  const lost = document.getElementById("lost");
  const patience = 10000; // milliseconds
  let paused = false, timer, latest = 0;

  // Replaces one part, and leaves the focus and any sideways scrolling where they were.
  function swap(part, fresh) {
    const focused = part.contains(document.activeElement) ? document.activeElement : null;
    const scrolled = [...part.querySelectorAll(".table")].map((table) => table.scrollLeft);
    part.replaceWith(fresh);
    fresh.querySelectorAll(".table").forEach((table, i) => scrolled[i] && (table.scrollLeft = scrolled[i]));
    if (!focused) return;
    const same = document.getElementById(focused.id) ?? [...fresh.querySelectorAll("a")].find((a) => a.href === focused.href);
    same?.focus({ preventScroll: true });
  }

  function apply(page) {
    const parts = [...document.querySelectorAll("[data-live]")];
    const fields = (root) => [...root.querySelectorAll("form input:not([type=hidden])")].map((input) => input.name).join("\n");
    // The service has come or gone, or has other classes or tiers now.
    if (parts.some((part) => !page.getElementById(part.id)) || fields(page) !== fields(document)) return location.reload();
    for (const part of parts) {
      const fresh = page.getElementById(part.id);
      if (!part.isEqualNode(fresh)) swap(part, fresh);
    }
    // An empty field shows the live value that it stands for.
    for (const input of page.querySelectorAll("input[id][placeholder]")) document.getElementById(input.id).placeholder = input.placeholder;
    document.dispatchEvent(new Event("refreshed"));
  }

  async function refresh() {
    clearTimeout(timer);
    const turn = ++latest;
    let page, trouble = "";
    try {
      const answer = await fetch(location.href, { signal: AbortSignal.timeout(patience) });
      page = new DOMParser().parseFromString(await answer.text(), "text/html");
      if (!page.getElementById("as-of")) trouble = `The server answered ${answer.status}, but not with the dashboard.`;
    } catch {
      trouble = "apemd does not answer.";
    }
    if (turn !== latest) return; // a later request has taken over
    if (trouble && lost.hidden) {
      lost.textContent = `${trouble} This page is out of date. ${document.getElementById("as-of").textContent}.`;
    }
    lost.hidden = !trouble;
    document.body.classList.toggle("outdated", Boolean(trouble));
    if (!trouble) apply(page);
    schedule();
  }

  function schedule() {
    clearTimeout(timer);
    if (!paused && !document.hidden) timer = setTimeout(refresh, Number(document.body.dataset.refresh));
  }

  // Puts a form's values in the address, so that the result can be shared and is kept current.
  function submit(form) {
    const address = new URL(location);
    address.searchParams.delete("page");
    for (const [name, value] of new FormData(form)) {
      if (value === "") address.searchParams.delete(name);
      else address.searchParams.set(name, value);
    }
    history.replaceState(null, "", address);
    clearTimeout(timer);
    timer = setTimeout(refresh, 150); // waits for the next keystroke
  }

  pause.hidden = false;
  pause.addEventListener("click", () => {
    paused = !paused;
    pause.textContent = paused ? "Resume" : "Pause";
    pause.classList.toggle("primary", paused);
    if (paused) schedule();
    else refresh();
  });
  document.addEventListener("visibilitychange", () => (document.hidden || paused ? schedule() : refresh()));
  document.addEventListener("input", ({ target: { form } }) => form?.matches("[data-instant]") && submit(form));
  document.addEventListener("submit", (event) => {
    event.preventDefault();
    submit(event.target);
  });
  schedule();
})();
