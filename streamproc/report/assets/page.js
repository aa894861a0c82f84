const REFRESH_MS = 2000;

document.addEventListener("click", async ({ target }) => {
  const list = document.getElementById(target.dataset.copy);
  if (!list) return;
  const text = Array.from(list.children, (item) => item.textContent).join("\n");
  let copied = true;
  try {
    await navigator.clipboard.writeText(text);
  } catch {
    // Browsers keep the clipboard from plain HTTP on other hosts than this one.
    getSelection().selectAllChildren(list);
    copied = document.execCommand("copy");
  }
  const caption = (target.dataset.caption ??= target.textContent);
  target.textContent = copied ? "Copied" : "Selected";
  setTimeout(() => (target.textContent = caption), 1500);
});

// Only the parts that changed are replaced. Lists keep their scroll position, and cards stay open.
const PARTS = "header[id], section[id]";
const served = new Map(Array.from(document.querySelectorAll(PARTS), (p) => [p.id, p.outerHTML]));

function replace(part) {
  const shown = document.getElementById(part.id);
  if (served.get(part.id) === part.outerHTML) return false;
  served.set(part.id, part.outerHTML);
  const scrolled = Array.from(shown.querySelectorAll("ul"), (list) => [list.id, list.scrollTop]);
  const cards = Array.from(shown.querySelectorAll("details"), (card) => [card.id, card.open]);
  shown.replaceWith(part);
  for (const [id, open] of cards) part.querySelector(`#${CSS.escape(id)}`)?.toggleAttribute("open", open);
  for (const [id, top] of scrolled) document.getElementById(id)?.scrollTo(0, top);
  return true;
}

async function refresh() {
  try {
    const response = await fetch(location.href, { signal: AbortSignal.timeout(5 * REFRESH_MS) });
    if (!response.ok) throw new Error(response.statusText);
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    if (Array.from(page.querySelectorAll(PARTS), replace).includes(true)) decorate();
    document.getElementById("offline").hidden = true;
  } catch {
    document.getElementById("offline").hidden = false;
  }
  setTimeout(refresh, REFRESH_MS);
}

decorate();
if ("live" in document.body.dataset) setTimeout(refresh, REFRESH_MS);
