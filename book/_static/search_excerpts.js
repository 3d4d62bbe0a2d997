// Sphinx looks for a word's stem in the page, and "Conley" stems to "conlei", which is not there.
document.addEventListener("DOMContentLoaded", () => {
  if (typeof Search === "undefined") return;
  const summarise = Search.makeSearchSummary;
  Search.makeSearchSummary = (page, stems, anchor) =>
    summarise(page, [...stems].map((stem) => stem.replace(/i$/, "")), anchor);
});
