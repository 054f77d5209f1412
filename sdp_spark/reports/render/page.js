// Sorts a table by the heading that is clicked. A notebook may hold many reports, and needs one listener.
if (!window.sdpSorts) {
  window.sdpSorts = true;
  document.addEventListener("click", (event) => {
    const heading = event.target.closest(".sdp th");
    if (!heading) return;
    const ascending = heading.getAttribute("aria-sort") !== "ascending";
    for (const other of heading.parentElement.children) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", ascending ? "ascending" : "descending");
    const compare = heading.classList.contains("number")
      ? (a, b) => (a.dataset.value ?? -1) - (b.dataset.value ?? -1)
      : (a, b) => a.textContent.localeCompare(b.textContent, undefined, { numeric: true });
    const body = heading.closest("table").tBodies[0];
    const at = heading.cellIndex;
    const rows = [...body.rows].sort((a, b) => (ascending ? 1 : -1) * compare(a.cells[at], b.cells[at]));
    body.append(...rows);
  });
}
