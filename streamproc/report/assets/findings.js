"use strict";

// Dismissals are kept in this browser alone, by job. The page works without storage too.
const STORAGE_KEY = `dismissed: ${document.title}`;
const DISMISSALS_KEPT = 500;
let dismissed = new Set();

function loadDismissed() {
  try {
    dismissed = new Set(JSON.parse(localStorage.getItem(STORAGE_KEY)));
  } catch {}
}

function toggleDismissed(key) {
  loadDismissed();
  if (!dismissed.delete(key)) dismissed.add(key);
  try {
    localStorage.setItem(STORAGE_KEY, JSON.stringify([...dismissed].slice(-DISMISSALS_KEPT)));
  } catch {}
}

function showDismissed(card) {
  const is = card.classList.toggle("dismissed", dismissed.has(card.dataset.key));
  card.querySelector("[data-dismiss]").textContent = is ? "Restore" : "Dismiss";
  return is;
}

document.addEventListener("click", ({ target }) => {
  if (!("dismiss" in target.dataset)) return;
  const card = target.closest(".finding");
  toggleDismissed(card.dataset.key);
  showDismissed(card);
});

// The search box looks through the hosts that the page lists.
const search = document.getElementById("search");

function spellings(query) {
  const hosts = [query.toLowerCase()];
  try {
    hosts.push(new URL(`http://[${query}]`).hostname.slice(1, -1)); // an IPv6 address's short form
  } catch {}
  return new Set(hosts.flatMap((host) => [host, `src:${host}`, `dst:${host}`]));
}

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function answerSearch() {
  const query = search.querySelector("input").value.trim();
  const wanted = spellings(query);
  const lines = [];
  for (const item of document.querySelectorAll("[data-role] li")) {
    if (!item.classList.toggle("match", wanted.has(item.textContent.toLowerCase()))) continue;
    const card = item.closest("[data-name]");
    const link = element("a", { href: `#${encodeURIComponent(card.id)}` }, card.dataset.name);
    lines.push(element("p", {}, `${item.textContent} is a ${item.parentNode.dataset.role} of `, link));
  }
  if (query && !lines.length) {
    const answer = document.querySelector("[data-cut]")
      ? `${query} is not listed here, but some lists are cut short.`
      : `${query} is in no finding or group on this page.`;
    lines.push(element("p", {}, answer));
  }
  const status = search.querySelector("[role=status]");
  const answer = element("div", {}, ...lines);
  if (!status.firstChild?.isEqualNode(answer)) status.replaceChildren(answer);
}

search.addEventListener("input", answerSearch);

// A notification links to its finding, which may be folded, or arrive with a later refresh.
let revealed = "";

function revealLinked() {
  const cards = Array.from(document.querySelectorAll(".finding"));
  const card = cards.find(({ id }) => location.hash === `#${encodeURIComponent(id)}`);
  if (card && revealed !== location.hash) {
    card.open = true;
    card.scrollIntoView();
  }
  if (card || !location.hash.startsWith("#finding-")) revealed = location.hash;
}

addEventListener("hashchange", revealLinked);

// Apply this viewer's dismissals, search and link to the HTML that the server sent.
const decorated = new Set();

function decorate() {
  loadDismissed();
  for (const card of document.querySelectorAll(".finding")) {
    if (showDismissed(card) && !decorated.has(card.id)) card.open = false;
    decorated.add(card.id);
  }
  search.hidden = !document.querySelector("#findings h2, [data-role]");
  answerSearch();
  revealLinked();
}

