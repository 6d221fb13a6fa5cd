// Conveniences for the server-rendered pages. All but passkeys also work without a script. The scripts have no
// words of their own: the templates hand them over in `data-` attributes, in the reader's language.

import "./passkeys.js";
import { countDownToResend, keepTypedAddress, offerToShowPasswords } from "./sign-in-forms.js";

const LOOPBACK = ["localhost", "127.0.0.1", "[::1]"];
const { copy: COPY = "", copied: COPIED = "" } = document.body.dataset;

/** Cookies and forms belong to the configured origin, and only the browser knows which one it really opened. */
function checkOrigin() {
  const own = new URL(document.documentElement.dataset.origin ?? location.origin);
  if (own.origin === location.origin) return;

  if (own.port === location.port && [own, location].every(({ hostname }) => LOOPBACK.includes(hostname))) {
    location.replace(own.origin + location.pathname + location.search + location.hash);
  } else {
    document.getElementById("elsewhere")?.removeAttribute("hidden");
  }
}

function revealCopyButtons() {
  for (const button of document.querySelectorAll(".copy")) {
    button.textContent = COPY;
    button.removeAttribute("hidden");
  }
}

/** @param {HTMLButtonElement} button */
async function copy(button) {
  const source = /** @type {Element} */ (button.previousElementSibling);

  try {
    await navigator.clipboard.writeText(source.textContent);
    button.textContent = COPIED;
    setTimeout(() => (button.textContent = COPY), 1500);
  } catch {
    // There is no clipboard over plain HTTP, or without permission.
    getSelection()?.selectAllChildren(source);
  }
}

/**
 * Shows the form at `url` over this page. Anything unexpected, such as a detour, becomes an ordinary navigation.
 * @param {string} url
 */
async function openDialog(url) {
  const response = await fetch(url, { redirect: "manual" }).catch(() => undefined);
  const page = response?.ok ? new DOMParser().parseFromString(await response.text(), "text/html") : undefined;
  const sheet = page?.querySelector(".sheet");
  if (!sheet) return location.assign(url);

  document.querySelector("dialog")?.remove();
  const dialog = document.createElement("dialog");
  dialog.ariaLabel = sheet.querySelector("h1")?.textContent ?? "";
  dialog.append(sheet);
  offerToShowPasswords(dialog);
  dialog.addEventListener("close", () => dialog.remove());

  document.body.append(dialog);
  dialog.showModal();
  // Enter alone must not destroy anything.
  /** @type {HTMLElement | null} */ (dialog.querySelector(".destructive ~ [data-cancel]"))?.focus();
}

/** @param {MouseEvent} event */
function onClick(event) {
  if (!(event.target instanceof Element) || event.ctrlKey || event.metaKey || event.shiftKey) return;

  const control = event.target.closest("a, button");
  if (control instanceof HTMLButtonElement && control.matches(".copy")) {
    copy(control);
  } else if (control instanceof HTMLAnchorElement && control.matches("[data-dialog]")) {
    event.preventDefault();
    openDialog(control.href);
  } else if (control?.matches("dialog [data-cancel]")) {
    event.preventDefault();
    control.closest("dialog")?.close();
  }
}

/**
 * Ignores a second submit, because a double click would make two keys, or spend a code twice.
 * @param {SubmitEvent} event
 */
function submitOnce(event) {
  const form = /** @type {HTMLFormElement} */ (event.target);
  if (form.ariaBusy) return event.preventDefault();
  form.ariaBusy = "true";

  if (form.querySelector("[type=file][multiple]")) {
    event.preventDefault();
    upload(form, event.submitter);
  } else {
    setTimeout(() => (form.ariaBusy = null), 3000);
  }
}

/**
 * Shows the answer in place, with the files and secrets still in the form, which no page could put back.
 * @param {HTMLFormElement} form
 * @param {HTMLElement | null} submitter
 */
async function upload(form, submitter) {
  const body = new FormData(form, submitter);
  const response = await fetch(form.action, { method: "POST", body, redirect: "manual" }).catch(() => undefined);
  // The session has ended, and the page itself leads to signing in.
  if (response?.type === "opaqueredirect") return location.reload();

  const main = new DOMParser().parseFromString((await response?.text()) ?? "", "text/html").querySelector("main");
  if (!main) return showUploadFailure(form, response?.status);

  for (const kept of form.querySelectorAll("[type=file], textarea")) {
    main.querySelector(`#${kept.id}`)?.replaceWith(kept);
  }
  document.querySelector("main")?.replaceWith(main);
  scrollTo(0, 0);
}

/**
 * Explains an upload that no page answered. The form stays as it is.
 * @param {HTMLFormElement} form
 * @param {number | undefined} status A server that hangs up on a large body may leave none.
 */
function showUploadFailure(form, status) {
  const note = Object.assign(document.createElement("div"), { className: "note bad", role: "alert" });
  const { uploadFailed = "", uploadStatus = "" } = form.dataset;
  const didNotArrive = status === undefined || status === 413;
  note.textContent = didNotArrive ? uploadFailed : uploadStatus.replace("{status}", String(status));

  form.querySelector(":scope > .note")?.remove();
  form.prepend(note);
  form.ariaBusy = null;
  scrollTo(0, 0);
}

/** The browser closes the menu on Escape and on a tap beside it, but not when a link or Tab leads under it. */
function closeMenuWhenLeft() {
  const menu = document.getElementById("menu");
  const close = () => menu?.togglePopover(false);

  addEventListener("hashchange", close);
  document.addEventListener("focusin", ({ target }) => {
    if (target instanceof Element && !target.closest(".side")) close();
  });
}

/** Only one page has a preview, so no other loads its script. */
async function showLivePreview() {
  const previews = document.querySelector(".previews");
  if (!previews) return;

  const { keepPreviewLive } = await import("./appearance.js");
  keepPreviewLive(previews);
}

checkOrigin();
offerToShowPasswords(document);
keepTypedAddress();
countDownToResend();
document.addEventListener("click", onClick);
document.addEventListener("submit", submitOnce);
revealCopyButtons();
closeMenuWhenLeft();
showLivePreview();
for (const form of document.forms) {
  if ("submitsItself" in form.dataset) form.submit();
}
// Reloading the answer to a form then asks for the form, rather than posting it again.
history.replaceState(null, "");
