// Small comforts. Every page works without them.
"use strict";

function showSelection(form) {
  const rows = [...form.querySelectorAll("[name=selected]")];
  const everything = form.elements.all_matching.checked;
  const ticked = rows.filter((row) => row.checked).length;
  const page = form.querySelector("[data-select-page]");
  page.hidden = false;
  page.checked = ticked === rows.length;
  page.indeterminate = ticked > 0 && ticked < rows.length;
  form.querySelector("[data-selection-count]").textContent =
    ticked && !everything ? `${ticked} selected` : "";
  for (const button of form.querySelectorAll(".bulk-bar button")) {
    button.disabled = !ticked && !everything;
  }
}

document.addEventListener("change", ({ target }) => {
  const form = target.closest("[data-selection]");
  if (!form) return;
  if (target.matches("[data-select-page], [name=all_matching]")) {
    for (const row of form.querySelectorAll("[name=selected]")) row.checked = target.checked;
  }
  if (!target.checked) form.elements.all_matching.checked = false;
  showSelection(form);
});

// A double click sends a form once. A download leaves the page in place, so it starts no pause.
document.addEventListener("submit", (event) => {
  const form = event.target;
  if (event.defaultPrevented || form.getAttribute("method") !== "post") return;
  if (form.dataset.sent) return event.preventDefault();
  if (event.submitter?.value === "download") return;
  form.dataset.sent = "yes";
  setTimeout(() => delete form.dataset.sent, 3000);
});

for (const name of ["dragenter", "dragleave", "drop"]) {
  document.addEventListener(name, ({ target }) => {
    target.closest?.(".drop-zone")?.classList.toggle("over", name === "dragenter");
  });
}

document.addEventListener("click", ({ target }) => {
  for (const menu of document.querySelectorAll(".dropdown[open]")) {
    if (!menu.contains(target)) menu.open = false;
  }
  if (target.closest("[data-print]")) window.print();
  const copier = target.closest("[data-copy]");
  if (copier) {
    navigator.clipboard.writeText(copier.dataset.copy).then(() => (copier.textContent = "Copied"));
  }
});

document.addEventListener("keydown", ({ key }) => {
  const menu = key === "Escape" && document.querySelector(".dropdown[open]");
  if (!menu) return;
  menu.open = false;
  menu.querySelector("summary").focus();
});

window.addEventListener("pageshow", () => {
  for (const form of document.forms) delete form.dataset.sent;
  document.querySelectorAll("[data-selection]").forEach(showSelection);
  for (const button of document.querySelectorAll("[data-copy], [data-print]")) button.hidden = false;
  document.querySelector("form[method=post] [aria-invalid=true]")?.focus();
});
